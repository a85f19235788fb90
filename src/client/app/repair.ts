import { definitionNamed } from '../../formats/registry.js';
import { readExisting } from '../../ledger/destination.js';
import type { Ledger } from '../../ledger/ledger.js';
import { rejectName } from '../../ledger/mends.js';
import { daysToReread } from '../../ledger/state.js';
import { checkMendsOf } from '../../maintain/repair/check-mends.js';
import { readFolder } from '../../maintain/repair/mended-files.js';
import { type CheckedObject, recordMends } from '../../maintain/repair/record-mends.js';
import { someOf } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import type { Summary } from '../../model/run.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';
import { type Observer, whileWaiting } from '../temporal/observer.js';
import { readMarked } from '../temporal/reread.js';
import { contextOf } from './context.js';
import { findRun, ledgerAt } from './find-run.js';

export interface RepairedFile {
  file: string;
  key: string;
  offset: number;
  /** With those that turn out to be duplicates. */
  events: number;
  /** False where the reject stands for more than its own bytes, such as the rest of a cut object. It then stays one. */
  resolves: boolean;
  /** Whether the table has it now. */
  committed: boolean;
}

export interface RepairResult {
  /** After an `incomplete` one, the next run or the same repair commits the rest. */
  status: 'done' | 'incomplete' | 'dryRun';
  files: RepairedFile[];
  /** By how much these counts of the mended objects have changed. */
  written: number;
  duplicates: number;
  conflicts: number;
  /** Files that still hold their reject's bytes, and files whose name is not that of a reject. */
  unchanged: string[];
  ignored: string[];
  /** The run that read the objects again. */
  run?: Summary;
}

async function outcomeOf(ledger: Ledger, all: readonly CheckedObject[]) {
  const state = await ledger.read();
  const outcome = { files: [] as RepairedFile[], written: 0, duplicates: 0, conflicts: 0 };
  for (const { org, day, object, checked } of all) {
    const found = (await ledger.partition(state, org, day)).objects.get(object.id);
    const now = found?.state === 'committed' ? found : undefined;
    const applied = new Map(now?.mends?.map((mend) => [rejectName(mend), mend.sha256]));
    for (const count of ['written', 'duplicates', 'conflicts'] as const)
      outcome[count] += (now ?? object)[count] - object[count];
    for (const { file, mend } of checked) {
      const committed = applied.get(rejectName(mend)) === mend.sha256;
      outcome.files.push({
        file,
        key: object.key,
        offset: mend.offset,
        events: mend.events,
        resolves: !mend.isPartial,
        committed,
      });
    }
  }
  return outcome;
}

/** Commits the mended files of an export of rejects. It takes all of them or, where one is at fault, none. */
export async function repair(settings: Settings, place: string | undefined, observer: Observer): Promise<RepairResult> {
  if (!place) throw new UsageError('The folder is missing. Give the one that export --rejects wrote.');
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const { format } = state.destination;
  if (definitionNamed(format)?.mendsRecords)
    throw new UsageError(`--format ${format} mends its records by its own settings. Change those, and roll back.`);
  const folder = await openStore(destOf({ ...settings, dest: place }));
  await folder.check({ mustExist: true });
  const { objects, unchanged, ignored, faults } = await readFolder(folder, ledger, state);
  const all: CheckedObject[] = [];
  const view = { ledger, state, folder, time: Date.now() };
  for (const { files, ...each } of objects) {
    const result = await checkMendsOf(contextOf(observer), view, { ...each, files });
    all.push({ ...each, checked: result.checked });
    for (const fault of result.faults) faults.push(fault);
  }
  if (faults.length > 0) throw new UsageError(`Nothing was repaired. ${someOf(faults, 10, ' ')}`);
  if (all.length + unchanged.length === 0)
    throw new UsageError(`${folder.url} has no file that export --rejects wrote. Each must keep the name that it got.`);
  if (settings.dryRun) return { status: 'dryRun', ...(await outcomeOf(ledger, all)), unchanged, ignored };

  await recordMends(ledger, folder, all);
  const isDue = all.length > 0 && daysToReread(await ledger.read()).length > 0;
  const waiting = () =>
    whileWaiting(observer, 'Stopped here. The repair is recorded. Run the same command to commit it.');
  const run = isDue
    ? await readMarked(settings, (await findRun({ ...settings, run: undefined })).job, waiting())
    : undefined;
  const outcome = await outcomeOf(ledger, all);
  const isDone = outcome.files.every(({ committed }) => committed) && (run?.status ?? 'completed') === 'completed';
  return { status: isDone ? 'done' : 'incomplete', ...outcome, unchanged, ignored, ...(run && { run }) };
}
