// A signature over the ledger's head. Each entry holds the hash of the one before and of its files, so it stands for
// the whole history, the tables and the evidence. docs/ledger.md specifies it.

import { createHash, createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import * as z from 'zod';
import type { AuditFinding } from '../../formats/audit.js';
import { decodeEntry, fromJsonBytes, toJsonBytes } from '../../ledger/codec.js';
import { thisActor } from '../../ledger/evidence.js';
import { entryPath } from '../../ledger/paths.js';
import { prefetch } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { describeActor } from '../../model/evidence.js';
import { sha256 } from '../../model/hash.js';
import { iso } from '../../model/time.js';
import type { Source, Store } from '../../stores/store.js';
import { fingerprintOf } from './keys.js';

const SIGNATURES = 'ledger/signatures/';
const PURPOSE = 'salvage ledger signature 1';

const headSchema = z.object({
  entry: z.number().int().positive(),
  hash: z.string(),
  evidence: z.object({ entries: z.number(), sha256: z.string() }),
});
const statementSchema = z.object({
  purpose: z.literal(PURPOSE),
  ...headSchema.shape,
  time: z.string(),
  by: z.string(),
});
const fileSchema = z.object({ statement: z.string(), signature: z.string(), publicKey: z.string() });

type Head = z.infer<typeof headSchema>;

export interface Signature extends Omit<z.infer<typeof statementSchema>, 'purpose'> {
  path: string;
  /** The SHA-256 of its public key in DER. */
  key: string;
}

/** The heads that the ledger had at these entries. */
async function headsAt(store: Source, wanted: ReadonlySet<number>): Promise<Map<number, Head>> {
  const numbers = Array.from({ length: Math.max(0, ...wanted) }, (_, index) => index + 1);
  const [heads, evidence] = [new Map<number, Head>(), { entries: 0, hash: createHash('sha256') }];
  for await (const [entry, bytes] of prefetch(
    numbers,
    8,
    async (number) => [number, await store.read(entryPath(number))] as const,
  )) {
    if (decodeEntry(bytes, `${store.url}/${entryPath(entry)}`).kind === 'evidence') {
      evidence.entries++;
      evidence.hash.update(bytes);
    }
    if (wanted.has(entry))
      heads.set(entry, {
        entry,
        hash: sha256(bytes),
        evidence: { entries: evidence.entries, sha256: evidence.hash.copy().digest('hex') },
      });
  }
  return heads;
}

/** Signs the ledger up to an entry, and keeps the signature in the destination. */
export async function signLedger(store: Store, entry: number, privateKey: KeyObject): Promise<Signature> {
  const head = (await headsAt(store, new Set([entry]))).get(entry) as Head;
  const now = Date.now();
  const signed = { ...head, time: iso(now), by: describeActor(thisActor()) };
  const statement = JSON.stringify({ purpose: PURPOSE, ...signed });
  const publicKey = createPublicKey(privateKey);
  const key = fingerprintOf(publicKey);
  const path = `${SIGNATURES}${String(entry).padStart(20, '0')}-${key.slice(0, 16)}-${now}.json`;
  const signature = sign(null, Buffer.from(statement), privateKey).toString('base64');
  await store.put(
    path,
    toJsonBytes({ statement, signature, publicKey: publicKey.export({ type: 'spki', format: 'pem' }) }),
  );
  return { ...signed, path, key };
}

/** Undefined unless the file's own key made its signature. */
function openSignature(path: string, bytes: Uint8Array): Signature | undefined {
  try {
    const { statement, signature, publicKey } = fileSchema.parse(fromJsonBytes(bytes));
    const key = createPublicKey(publicKey);
    if (!verify(null, Buffer.from(statement), key, Buffer.from(signature, 'base64'))) return undefined;
    const { purpose: _, ...signed } = statementSchema.parse(JSON.parse(statement));
    return { ...signed, path, key: fingerprintOf(key) };
  } catch {
    return undefined;
  }
}

/**
 * Checks every signature against a ledger whose chain is whole up to entry `last`. Gives those that hold, and with
 * `trusted` only those of that key.
 */
export async function checkSignatures(store: Source, last: number, trusted: KeyObject | undefined) {
  const [findings, notices, opened]: [AuditFinding[], string[], Signature[]] = [[], [], []];
  const find = (subject: string, message: string) => void findings.push({ kind: 'signature', subject, message });
  for (const path of (await store.listFolder(SIGNATURES)).objects.map(({ key }) => key).sort()) {
    const signature = openSignature(path, await store.read(path));
    if (signature) opened.push(signature);
    else find(path, 'It is not a valid signature, so it was damaged or altered. Put it back from a backup.');
  }
  const heads = await headsAt(store, new Set(opened.map(({ entry }) => entry).filter((entry) => entry <= last)));
  const wanted = trusted && fingerprintOf(trusted);
  const signatures = opened.filter(({ entry, hash, evidence, path, key }) => {
    const holds = JSON.stringify(heads.get(entry)) === JSON.stringify({ entry, hash, evidence });
    const fault = entry > last ? 'no longer has them all unbroken' : 'has other entries now';
    if (!holds) find(path, `It signs the entries up to ${entry}, and the ledger ${fault}. Put it back from a backup.`);
    return holds && key === (wanted ?? key);
  });
  const newest = signatures.at(-1);
  if (!newest)
    find(
      SIGNATURES,
      wanted
        ? `No signature that holds is by the key ${wanted}. Check that it is the signer's.`
        : 'There is none that holds. "salvage report --sign KEY" makes one.',
    );
  else if (newest.entry < last)
    notices.push(`The ledger has ${plural(last - newest.entry, 'later change')} that no signature covers.`);
  if (newest && !wanted)
    notices.push(
      'No public key was given, so each signature was checked against the key beside it. Anyone who can write here could have made it.',
    );
  return { findings, notices, signatures };
}

export const describeSignature = ({ entry, hash, evidence, key, time, by }: Signature) =>
  `Signed: the ledger up to entry ${entry} (SHA-256 ${hash}), with ${plural(evidence.entries, 'record')} of evidence, at ${time} by ${by}, with the key ${key}.`;
