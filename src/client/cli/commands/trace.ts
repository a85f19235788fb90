import type { Copy } from '../../../audit/trace/copy.js';
import { spanLines, uncheckedLines } from '../../../model/coverage.js';
import { EXIT } from '../../../model/run.js';
import { describeSelection, parseWindow } from '../../../model/time.js';
import { trace } from '../../app/trace.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

const FATES: Record<Copy['fate'], string> = {
  written: 'written',
  duplicate: 'dropped as a duplicate',
  conflict: 'conflict, stored in rejects',
  rejected: 'rejected',
  repaired: 'rejected, and since repaired',
  'rolled-back': 'rolled back',
};

const FILES_UNCHECKED = 'Not checked: whether a file of the table was altered. "salvage verify" checks that.';

/** A source that is one object has its own name as the key, and the two do not join to a path. */
const placeOf = (source: string, key: string) =>
  source.endsWith(`/${key}`) ? `${key} in ${source}` : `${source}/${key}`;

export const run: Command = async (settings, id?: string) => {
  const result = await trace(settings, id, terminalObserver());
  const { found, copies, unread, coverage } = result;
  const wanted = result.cid === undefined ? `id "${result.id}"` : `cid "${result.cid}"`;
  const window = describeSelection(parseWindow(settings.from, settings.to));
  printResult(settings, result, [
    ...(found
      ? copies.flatMap(linesOf)
      : [`The ${wanted} was not found in events, rejects or rolled-back objects (${window}).`]),
    ...unread.map(
      ({ source, key, error }) => `Note: ${placeOf(source, key)} may hold copies that are not shown. ${error}`,
    ),
    ...(found || coverage.complete ? [] : ['The archive may still have it, in these times:', ...spanLines(coverage)]),
    ...(found ? [] : [...uncheckedLines(coverage), FILES_UNCHECKED]),
  ]);
  return found ? EXIT.complete : EXIT.failed;
};

function linesOf({ id, fate, source, key, offset, runId, kept, detail }: Copy): string[] {
  return [
    `${id ?? 'A record that holds this text'}: ${FATES[fate]}`,
    `  ${placeOf(source, key)}, offset ${offset}, run ${runId}`,
    ...(kept ? [`  in favour of ${kept.key}, offset ${kept.offset}`] : []),
    ...(detail ? [`  ${detail}`] : []),
  ];
}
