import type { Credit, ObjectRecord } from '../../ledger/entry.js';
import { extraRejectRows, tallyOf } from '../../ledger/partition.js';
import { lackingOf, type RunRecord } from '../../ledger/state.js';
import type { RowRange } from '../../model/columns.js';
import { addTally, sum } from '../../model/counts.js';
import { addLacking, lackingIn } from '../../model/lacking.js';
import type { Deduped } from './dedupe-objects.js';

const lengthOf = ([start, end]: RowRange) => end - start;

/** The number of rows in both lists of ranges, each of which is in order. */
function rowsInBoth(left: readonly RowRange[], right: readonly RowRange[]): number {
  let rows = 0;
  for (let i = 0, j = 0; i < left.length && j < right.length; ) {
    const [a, b] = [left[i] as RowRange, right[j] as RowRange];
    rows += Math.max(0, Math.min(a[1], b[1]) - Math.max(a[0], b[0]));
    if (a[1] < b[1]) i++;
    else j++;
  }
  return rows;
}

export function recordOf({ id, pack, object, kept, conflicts, yieldedTo }: Deduped, runId: string): ObjectRecord {
  const { key, etag, size, sha256, date, firstTime, lastTime, skipped, account, damage, clues } = object;
  const written = sum(kept.map(lengthOf));
  const rejected = lengthOf(object.rejects) - extraRejectRows(damage);
  return {
    id,
    source: pack.source.url,
    key,
    etag,
    size,
    sha256,
    runId,
    date,
    firstTime,
    lastTime,
    state: object.taken ? 'committed' : 'outside',
    committedAt: Date.now(),
    records: lengthOf(object.events) + rejected + skipped,
    duplicates: lengthOf(object.events) - written,
    conflicts: conflicts.size,
    outsideWindow: rowsInBoth(kept, object.outside),
    written,
    rejected,
    skipped,
    account,
    untimed: rowsInBoth(kept, object.untimed ?? []) || undefined,
    withoutId: object.withoutId || undefined,
    unusable: object.unusable,
    damage,
    mends: object.mends,
    ...clues,
    yieldedTo,
  };
}

/** A run's counts once it has gained some objects and lost others. Another run's object does not count as lost. */
export function creditFor(run: RunRecord, gained: readonly ObjectRecord[], lost: readonly ObjectRecord[]): Credit {
  const stamped = lost.filter(({ runId }) => runId === run.runId);
  // A restore does not add objects back to their run's tally, so a second rollback could take it below zero.
  const staysPositive = Object.values(addTally(run.tally, tallyOf(stamped), -1)).every((count) => count >= 0);
  const own = staysPositive ? stamped : [];
  let lacking = lackingOf(run);
  const writtenByDate: Credit['writtenByDate'] = {};
  for (const [objects, sign] of [
    [gained, 1],
    [own, -1],
  ] as const) {
    for (const { state, date, written, key, withoutId, untimed, unusable } of objects) {
      if (state !== 'committed') continue;
      writtenByDate[date] = Math.max(0, (writtenByDate[date] ?? run.writtenByDate[date] ?? 0) + sign * written);
      if (withoutId || untimed) lacking &&= addLacking(lacking, lackingIn(key, withoutId, untimed, unusable), sign);
    }
  }
  return { tally: addTally(addTally(run.tally, tallyOf(gained)), tallyOf(own), -1), writtenByDate, lacking };
}
