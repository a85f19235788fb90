import * as z from 'zod';
import { messageOf, UsageError } from '../model/errors.js';
import { sha256 } from '../model/hash.js';
import { bufferOf } from '../model/spans.js';
import { type Entry, fileSchema, LEDGER_FORMAT, objectSchema, parseEntry } from './entry.js';
import type { Edit, Partition } from './partition.js';
import { type State, stateSchema } from './state.js';

export const toJsonBytes = (value: unknown): Uint8Array => Buffer.from(`${JSON.stringify(value)}\n`);
export const fromJsonBytes = (bytes: Uint8Array): unknown => JSON.parse(bufferOf(bytes).toString());

/** The ledger is not as Salvage wrote it. Retrying cannot help, so it is a kind of usage error. */
export class LedgerDamage extends UsageError {
  constructor(place: string, cause: string) {
    super(`The ledger is damaged: ${place} ${cause}. Put it back from a backup, or recover into a new destination.`);
  }
}

function refuseNewer(json: unknown, place: string): void {
  const { data } = z.object({ format: z.number() }).safeParse(json);
  if (data && data.format > LEDGER_FORMAT) {
    throw new UsageError(
      `${place} is in ledger format ${data.format}, and this release reads up to format ${LEDGER_FORMAT}. Upgrade Salvage.`,
    );
  }
}

export function decodeEntry(bytes: Uint8Array, place: string): Entry {
  try {
    const json = fromJsonBytes(bytes);
    refuseNewer(json, place);
    return parseEntry(json);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const cause = issue ? `${issue.path.join('.')}: ${issue.message}` : messageOf(error);
    throw new LedgerDamage(place, `is not a valid entry (${cause})`);
  }
}

/** Checkpoints and snapshots end in a line with the SHA-256 of all before it. */
function sealed(lines: Uint8Array[]): Uint8Array {
  const body = Buffer.concat(lines);
  return Buffer.concat([body, toJsonBytes(sha256(body))]);
}

function* unsealed(bytes: Uint8Array): Generator<unknown> {
  const all = bufferOf(bytes);
  const body = all.subarray(0, all.lastIndexOf('\n', -2) + 1);
  if (fromJsonBytes(all.subarray(body.length)) !== sha256(body)) throw new Error('the checksum does not match');
  for (let start = 0; start < body.length; ) {
    const end = body.indexOf('\n', start) + 1;
    yield fromJsonBytes(body.subarray(start, end));
    start = end;
  }
}

/** Both kinds only save time, so a damaged one reads as absent and the entries are read instead. */
function unlessDamaged<T>(bytes: Uint8Array | undefined, decode: (lines: Generator<unknown>) => T): T | undefined {
  try {
    return bytes && decode(unsealed(bytes));
  } catch {
    return undefined;
  }
}

export const encodeCheckpoint = (state: State) => sealed([toJsonBytes(state)]);

export const decodeCheckpoint = (bytes: Uint8Array | undefined): State | undefined =>
  unlessDamaged(bytes, ([line]) => stateSchema.parse(line));

export function encodeSnapshot({ objects, files }: Partition): Uint8Array {
  return sealed([
    ...Array.from(objects.values(), (object) => toJsonBytes({ object })),
    ...Array.from(files.values(), (file) => toJsonBytes({ file })),
  ]);
}

const snapshotLine = z.object({ object: objectSchema.optional(), file: fileSchema.optional() });

export const decodeSnapshot = (bytes: Uint8Array | undefined): Edit | undefined =>
  unlessDamaged(bytes, (lines) => {
    const edit: Edit = { objects: [], added: [], retired: [] };
    for (const line of lines) {
      const { object, file } = snapshotLine.parse(line);
      if (object) edit.objects.push(object);
      if (file) edit.added.push(file);
    }
    return edit;
  });
