import { type Copy, trace } from '../../../audit/trace/trace.js';
import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { describeWindow, parseWindow } from '../../../model/time.js';
import { openStore } from '../../../stores/open.js';
import { destOf, sourceOverride } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { printResult } from '../output.js';

const FATES: Record<Copy['fate'], string> = {
  written: 'written',
  duplicate: 'dropped as a duplicate',
  conflict: 'conflict, stored in rejects',
  rejected: 'rejected',
  'rolled-back': 'rolled back',
};

export const run: Command = async (settings, id?: string) => {
  const byCid = settings.cid !== undefined;
  const text = (id ?? settings.cid)?.trim();
  if (!text || (byCid && id !== undefined)) throw new UsageError("Give either an event's id or --cid.");
  const window = parseWindow(settings.from, settings.to);
  const options = { window, source: sourceOverride(settings) };
  const { copies, unread } = await trace({ open: openStore }, destOf(settings), { text, byCid }, options);
  const found = copies.length > 0;
  const nowhere = `The ${byCid ? 'cid' : 'id'} "${text}" was not found in events, rejects or rolled-back objects (${describeWindow(window)}).`;
  printResult(settings, { [byCid ? 'cid' : 'id']: text, found, copies, unread }, [
    ...(found ? copies.flatMap(linesOf) : [nowhere]),
    ...unread.map(({ source, key, error }) => `Note: ${source}/${key} may hold copies that are not shown. ${error}`),
  ]);
  return found ? EXIT.complete : EXIT.failed;
};

function linesOf({ id, fate, source, key, offset, runId, kept, detail }: Copy): string[] {
  return [
    `${id ?? 'A record that holds this text'}: ${FATES[fate]}`,
    `  ${source}/${key}, offset ${offset}, run ${runId}`,
    ...(kept ? [`  in favour of ${kept.key}, offset ${kept.offset}`] : []),
    ...(detail ? [`  ${detail}`] : []),
  ];
}
