import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import tls from 'node:tls';
import { messageOf, UsageError } from '../model/errors.js';

const contexts = new Map<string, tls.SecureContext>();

/** Naming authorities replaces Node's, so those are named too. Node 20 cannot list its extra ones. */
function nodeAuthorities(): string[] {
  const { getCACertificates } = tls as { getCACertificates?(): string[] };
  if (getCACertificates) return getCACertificates();
  try {
    return [...tls.rootCertificates, readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? '', 'utf8')];
  } catch {
    return [...tls.rootCertificates];
  }
}

function readBundle(path: string): string {
  const fix = 'Set it to a PEM file of certificate authorities, or unset it.';
  let bundle: string;
  try {
    bundle = readFileSync(path.replace(/^~(?=\/)/, homedir()), 'utf8');
  } catch (cause) {
    throw new UsageError(`Cannot read AWS_CA_BUNDLE: ${messageOf(cause)}. ${fix}`, { cause });
  }
  if (!bundle.includes('CERTIFICATE-----')) throw new UsageError(`AWS_CA_BUNDLE holds no certificate. ${fix}`);
  return bundle;
}

/** Trusts AWS_CA_BUNDLE beside Node's own authorities. Undefined where that is not set. */
export function secureContext(): tls.SecureContext | undefined {
  const path = process.env.AWS_CA_BUNDLE?.trim();
  if (!path) return undefined;
  if (!contexts.has(path))
    contexts.set(path, tls.createSecureContext({ ca: [...nodeAuthorities(), readBundle(path)] }));
  return contexts.get(path);
}
