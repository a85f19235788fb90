// A mend belongs to its object's record, so every later read of the object applies it again.

import { UsageError, unlessMissing } from '../model/errors.js';
import { sha256 } from '../model/hash.js';
import type { Source } from '../stores/store.js';
import type { Mend, ObjectRecord } from './entry.js';
import { mendPath } from './paths.js';

/** The `reason` of a row in `rejects` that a mend has resolved. */
export const REPAIRED = 'repaired';

export const rejectHash = (raw: Uint8Array) => sha256(raw).slice(0, 16);

/** The records in one wrapper share their offset, so the bytes are part of a reject's name. */
export const rejectName = ({ offset, reject }: Pick<Mend, 'offset' | 'reject'>) => `${offset}_${reject}`;

/** The mends that the object's next read must apply. */
export const mendsDue = (record?: ObjectRecord) => record?.nextMends ?? record?.mends;

export const mendsSignature = (mends: readonly Mend[] = []) =>
  mends.map((mend) => `${rejectName(mend)} ${mend.sha256}`).join();

export const MEND_LOST = 'Put it back from a backup, or repeat its "salvage repair" with the same mended files.';

/** Undefined where the file is missing or altered. */
export async function mendedBytes(dest: Source, mend: Mend): Promise<Uint8Array | undefined> {
  const bytes = await unlessMissing(dest.read(mendPath(mend.sha256)));
  return bytes && sha256(bytes) === mend.sha256 ? bytes : undefined;
}

/** An object's mends, as `readObject` takes them. */
export interface Mending {
  mends: readonly Mend[];
  load(mend: Mend): Promise<Uint8Array>;
}

export function mendingOf(dest: Source, mends: readonly Mend[] | undefined): Mending | undefined {
  const load = async (mend: Mend) => {
    const bytes = await mendedBytes(dest, mend);
    if (bytes) return bytes;
    throw new UsageError(`${dest.url}/${mendPath(mend.sha256)} is missing or altered. ${MEND_LOST}`);
  };
  return mends && { mends, load };
}
