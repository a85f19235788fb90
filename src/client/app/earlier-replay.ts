import { listReplays } from '../../deliver/replay/record.js';
import { runTimeOf } from '../../model/run.js';
import { parseWindow, shortTime } from '../../model/time.js';
import type { Settings } from '../config/flags.js';
import { replayRequestOf } from '../config/replay-request.js';
import { replayGoesOn } from '../temporal/replay.js';
import { ledgerAt } from './find-run.js';

/**
 * A replay is found again by its times, and a relative one is another time at each call. So a command that is repeated
 * would send its events twice. This says so where an earlier replay to the target can have had events of the window.
 */
export async function describeEarlierReplay(settings: Settings): Promise<string | undefined> {
  const { url } = replayRequestOf(settings).sending.target;
  const { from = -Infinity } = parseWindow(settings.from, settings.to);
  const replays = await listReplays((await ledgerAt(settings)).store);
  const near = replays.filter(({ sending, runId }) => sending.target.url === url && runTimeOf(runId) >= from);
  const earlier = near.findLast(({ end }) => !end) ?? near.at(-1);
  // `--again` is about a replay that has ended. The command that began an open one may have had it too.
  if (!earlier || (earlier.end && settings.again)) return undefined;
  const { runId, end } = earlier;
  return (
    `Replay ${runId} to ${url} began at ${shortTime(runTimeOf(runId))} UTC, and ${end ? `is ${end.status}` : 'is open'}. ` +
    'With a relative time this would be another replay, which may send the same events twice. ' +
    (end ? 'To send this selection anyway, add --again.' : replayGoesOn(earlier))
  );
}
