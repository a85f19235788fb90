import { plural } from '../../../model/counts.js';
import type { RollbackOutcome } from '../../../model/rollback-request.js';
import { EXIT, exitCodeOf } from '../../../model/run.js';
import { allLevel } from '../../../model/sink.js';
import { describeDays } from '../../../model/time.js';
import { previewRollback, requestOf, sendRollback } from '../../app/rollback.js';
import { destOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { confirm, note, printResult, shellWord } from '../output.js';
import { sinkReport, summaryLines } from '../summary-lines.js';
import { terminalObserver } from '../terminal.js';

export function amountText({ rows, objects, days, tables = [] }: Omit<RollbackOutcome, 'id' | 'status'>): string {
  const amounts = tables.map(({ module, rows }) => `${plural(rows, 'row')} of ${module}`);
  if (objects > 0 || amounts.length === 0) amounts.unshift(`${plural(rows, 'row')} of ${plural(objects, 'object')}`);
  return amounts.join(', ') + (days.length > 0 ? ` (${describeDays(days)})` : '');
}

export const run: Command = async (settings) => {
  const request = requestOf(settings);
  const { preview, needed } = await previewRollback(settings, request);
  const again = preview.objects === 0 && preview.tables ? 'build' : 'read';
  const plan = `withdraw ${amountText(preview)}${request.rerun === false ? '' : `, and ${again} them again`}`;
  const { warnings = [] } = preview;
  if (settings.dryRun) {
    printResult(settings, preview, [`This would ${plan}.`, ...warnings, ...preview.keys.map((key) => `  ${key}`)]);
    return EXIT.complete;
  }
  if (!needed) {
    printResult(settings, { ...preview, status: 'done' }, ['No rows match, so nothing was rolled back.']);
    return EXIT.complete;
  }
  for (const line of [`This will ${plan}.`, ...warnings]) note(line);
  if (!(await confirm(settings, 'Go ahead?'))) throw new Error('Nothing was rolled back.');

  const result = await sendRollback(settings, request, terminalObserver());
  const { url } = destOf(settings);
  printResult(settings, result, [
    `Withdrew ${amountText(result)}. To undo it: salvage restore --dest ${shellWord(url)}`,
    ...(!result.run ? ['The run is paused, and reads them again once resumed.'] : []),
    ...(result.run && request.rerun !== false
      ? summaryLines({ ...result.run, notices: [] }, url)
      : sinkReport(result.run?.sinks ?? [], url)),
  ]);
  if (!allLevel(result.run?.sinks)) return EXIT.failed;
  return result.run && request.rerun !== false ? exitCodeOf(result.run) : EXIT.complete;
};
