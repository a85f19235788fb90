import { urlOf } from '../../ingest/plan/choose.js';
import type { Mend } from '../../ledger/entry.js';
import { MEND_LOST, mendedBytes, mendsDue } from '../../ledger/mends.js';
import type { Partition } from '../../ledger/partition.js';
import { mendPath } from '../../ledger/paths.js';
import { mapAhead } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import type { Source } from '../../stores/store.js';
import type { Inspection } from './inspection.js';

export const lostMendsOf = async (dest: Source, mends: readonly Mend[] = []): Promise<Mend[]> =>
  (await mapAhead(mends, async (mend) => ((await mendedBytes(dest, mend)) ? [] : [mend]))).flat();

/** Checks that the mended bytes are there. Returns how many mends the partition's rows were made with. */
export async function checkMends({ ledger, report }: Inspection, { objects }: Partition): Promise<number> {
  let mends = 0;
  for (const object of objects.values()) {
    if (object.state === 'committed') mends += object.mends?.length ?? 0;
    for (const { sha256, offset } of await lostMendsOf(ledger.store, mendsDue(object))) {
      const cause = `It is missing or altered, and mends offset ${offset} of ${urlOf(object)}.`;
      report.add('mend-lost', mendPath(sha256), `${cause} ${MEND_LOST}`);
    }
  }
  return mends;
}

export const describeMends = (mends: number) =>
  `The table was made with ${plural(mends, 'mended file')} of a repair, whose events are not the source's own bytes.`;
