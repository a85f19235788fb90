import type { Change, Mend, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { mendsDue, mendsSignature, rejectName } from '../../ledger/mends.js';
import { changeTo } from '../../ledger/partition.js';
import { mendPath } from '../../ledger/paths.js';
import { UsageError } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';
import { newRunId } from '../../model/run.js';
import type { Source } from '../../stores/store.js';
import { byPartition } from '../rollback/batches.js';
import type { CheckedMend } from './check-mends.js';
import type { ObjectToMend } from './mended-files.js';

export type CheckedObject = Omit<ObjectToMend, 'files'> & { checked: CheckedMend[] };

/** A new mend comes last, and one that replaces another takes its place. So earlier events keep their order. */
function merged(earlier: readonly Mend[], checked: readonly CheckedMend[]): Mend[] {
  const all = new Map(earlier.map((mend) => [rejectName(mend), mend]));
  for (const { mend } of checked)
    if (all.get(rejectName(mend))?.sha256 !== mend.sha256) all.set(rejectName(mend), mend);
  return [...all.values()];
}

/** Stores the mended bytes, then marks their objects to be read again with them. A repeat changes nothing. */
export async function recordMends(ledger: Ledger, folder: Source, all: readonly CheckedObject[]): Promise<void> {
  for (const { file, mend } of all.flatMap(({ checked }) => checked)) {
    const bytes = await folder.read(file);
    if (sha256(bytes) !== mend.sha256) throw new UsageError(`${file} changed while it was checked. Repair again.`);
    await ledger.store.put(mendPath(mend.sha256), bytes);
  }
  await ledger.transact(async (state) => {
    const changes: Change[] = [];
    for (const ofPartition of byPartition(all)) {
      const partition = await ledger.partition(state, ofPartition[0].org, ofPartition[0].day);
      const objects = ofPartition.flatMap(({ object, checked }): ObjectRecord | [] => {
        const now = partition.objects.get(object.id);
        if (now?.state !== 'committed' || now.sha256 !== object.sha256)
          throw new UsageError(`${object.key} was rolled back or changed meanwhile. Nothing was repaired. Try again.`);
        const nextMends = merged(mendsDue(now) ?? [], checked);
        return mendsSignature(nextMends) === mendsSignature(mendsDue(now)) ? [] : { ...now, nextMends, reread: true };
      });
      if (objects.length > 0) changes.push(changeTo(partition, { objects, added: [], retired: [] }));
    }
    return changes.length > 0 ? { kind: 'repair', runId: newRunId(), changes } : undefined;
  });
}
