import { grouped } from '../../../model/counts.js';
import { EXIT, exitCodeOf } from '../../../model/run.js';
import { allDelivered } from '../../../model/sink.js';
import { type RollbackPreview, rollback } from '../../app/rollback.js';
import type { Command } from '../command.js';
import { confirm, note, printResult } from '../output.js';
import { commandFor } from '../suggestions.js';
import { sinkReport, summaryLines, withdrawnText } from '../summary-lines.js';
import { terminalObserver } from '../terminal.js';

const SHOWN_REASONS = 10;

function furtherLines({ further }: RollbackPreview): string[] {
  const lines = further.slice(0, SHOWN_REASONS).map(({ key, reason }) => `  Also ${key}: ${reason}`);
  const rest = further.length - lines.length;
  return rest > 0 ? [...lines, `  And ${grouped(rest)} more of that kind, which --dry-run lists.`] : lines;
}

export const run: Command = async (settings) => {
  const reruns = settings.rerun !== false;
  const describe = (preview: RollbackPreview) => {
    const again = preview.objects === 0 && preview.tables ? 'build' : 'read';
    return `withdraw ${withdrawnText(preview)}${reruns ? `, and ${again} them again` : ''}`;
  };
  const result = await rollback(settings, terminalObserver(), async (preview) => {
    for (const line of [`This will ${describe(preview)}.`, ...furtherLines(preview), ...(preview.warnings ?? [])])
      note(line);
    if (!(await confirm(settings, 'Go ahead?'))) throw new Error('Nothing was rolled back.');
  });
  if ('keys' in result) {
    const { warnings = [], keys, further } = result;
    const reasons = new Map(further.map(({ key, reason }) => [key, `: ${reason}`]));
    const preview = [
      `This would ${describe(result)}.`,
      ...warnings,
      ...keys.map((key) => `  ${key}${reasons.get(key) ?? ''}`),
    ];
    printResult(settings, result, settings.dryRun ? preview : ['No rows match, so nothing was rolled back.']);
    return EXIT.complete;
  }

  printResult(settings, result, [
    result.objects > 0 || result.tables
      ? `Withdrew ${withdrawnText(result)}. To undo it: ${commandFor(settings, 'restore')}`
      : 'The table had no such rows left to withdraw.',
    ...(result.error ? [`Its files could not be moved at first, and the next step moves them: ${result.error}`] : []),
    ...(!result.run ? ['The run is paused, and reads them again once resumed.'] : []),
    ...(result.run && reruns ? summaryLines(result.run, settings) : sinkReport(result.run?.sinks ?? [], settings)),
  ]);
  if (!allDelivered(result.run?.sinks)) return EXIT.failed;
  return result.run && reruns ? exitCodeOf(result.run) : EXIT.complete;
};
