import { someOf } from '../../model/collections.js';
import { grouped, plural, sum } from '../../model/counts.js';
import type { Compacted } from './compact.js';
import type { Vacuumed } from './vacuum.js';

export function describeCompaction(results: readonly Compacted[], dryRun = false): string {
  if (results.length === 0) return 'No partition has small files to merge.';
  const files = plural(sum(results.map(({ merged }) => merged)), 'small file');
  const what = `${files} of ${plural(results.length, 'partition')}`;
  if (dryRun) return `This would merge ${what}.`;
  return `Merged ${what} into ${grouped(sum(results.map(({ written }) => written ?? 0)))}.`;
}

export function describeVacuum(result: Vacuumed, dryRun = false): string[] {
  const { files, bytes, retainHours, endedRuns, heldFor, finalRollbacks } = result;
  const what = `${plural(files, 'file')} (${plural(bytes, 'byte')}) past the retention of ${plural(retainHours, 'hour')}`;
  return [
    `${dryRun ? 'This would delete' : 'Deleted'} ${what}.`,
    endedRuns.length > 0 && `${dryRun ? 'It would end' : 'Ended'} as abandoned: run ${someOf(endedRuns)}.`,
    finalRollbacks.length > 0 &&
      `${plural(finalRollbacks.length, 'rollback')} ${dryRun ? 'could then' : 'can'} no longer be undone.`,
    heldFor.length > 0 && `Files retired since run ${someOf(heldFor)} began are kept while it is at work.`,
  ].filter((line) => line !== false);
}
