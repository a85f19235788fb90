// TLS as libpq sets it up, so that Salvage connects where psql does. The client library reads these settings otherwise.

import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, checkServerIdentity, type PeerCertificate } from 'node:tls';
import { messageOf, UsageError } from '../../../model/errors.js';
import { type PostgresTarget, SSL_MODES } from './url.js';

/** False is without TLS. */
export type Encryption = ConnectionOptions | false;

const DEFAULT_FILES = {
  sslrootcert: 'root.crt',
  sslcrl: 'root.crl',
  sslcert: 'postgresql.crt',
  sslkey: 'postgresql.key',
};

/** A file that the URL names must be there. Any other counts only if it is. */
function readSetting(name: keyof typeof DEFAULT_FILES, inUrl: string | undefined, env: NodeJS.ProcessEnv) {
  const folder =
    process.platform === 'win32' ? join(env.APPDATA ?? '', 'postgresql') : join(env.HOME || homedir(), '.postgresql');
  const path = inUrl ?? (env[`PG${name.toUpperCase()}`] || join(folder, DEFAULT_FILES[name]));
  try {
    return inUrl || existsSync(path) ? readFileSync(path) : undefined;
  } catch (cause) {
    throw new UsageError(`Cannot read the ${name} for Postgres: ${messageOf(cause)}.`, { cause });
  }
}

function modeOf({ sslmode, sslrootcert }: PostgresTarget, env: NodeJS.ProcessEnv): string {
  const namesAuthority = sslrootcert !== undefined || env.PGSSLROOTCERT === 'system';
  const mode = sslmode ?? (env.PGSSLMODE || (namesAuthority ? 'verify-full' : 'prefer'));
  // The client library's own name for a connection that checks nothing.
  if (SSL_MODES.includes(mode) || mode === 'no-verify') return mode;
  throw new UsageError(`PGSSLMODE must be one of ${SSL_MODES.join(', ')}.`);
}

/** Unlike Node, libpq also takes an address as the common name of a certificate that lists none. */
function checkHost(host: string, peer: PeerCertificate): Error | undefined {
  const isNamed = isIP(host) && !peer.subjectaltname?.includes('IP Address:') && peer.subject?.CN === host;
  return isNamed ? undefined : checkServerIdentity(host, peer);
}

/** The ways to connect, in the order in which they are tried. */
export function encryptionsFor(target: PostgresTarget, env = process.env): Encryption[] {
  const mode = modeOf(target, env);
  if (mode === 'disable' || target.host.startsWith('/')) return [false];
  const usesSystem = (target.sslrootcert ?? env.PGSSLROOTCERT) === 'system';
  if (usesSystem && mode !== 'verify-full')
    throw new UsageError('sslrootcert=system needs sslmode=verify-full, since anyone can get a public certificate.');
  const ca = usesSystem ? undefined : readSetting('sslrootcert', target.sslrootcert, env);
  if (!ca && mode === 'verify-ca')
    throw new UsageError("sslmode=verify-ca needs the authority's PEM file. Name it in sslrootcert or PGSSLROOTCERT.");
  const cert = readSetting('sslcert', target.sslcert, env);
  const key = cert && readSetting('sslkey', target.sslkey, env);
  if (cert && !key)
    throw new UsageError('The client certificate for Postgres has no key. Name it in sslkey or PGSSLKEY.');
  const tls: ConnectionOptions = {
    ...{ ca, cert, key, crl: ca && readSetting('sslcrl', undefined, env) },
    rejectUnauthorized: mode === 'verify-full' || (ca !== undefined && mode !== 'no-verify'),
    checkServerIdentity: (_, peer) => (mode === 'verify-full' ? checkHost(target.host, peer) : undefined),
  };
  if (mode === 'allow') return [false, tls];
  return mode === 'prefer' ? [tls, false] : [tls];
}
