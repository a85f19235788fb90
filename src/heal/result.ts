import { ordersFor } from '../deliver/replay/orders.js';
import { doubtsOf, recordedReplay } from '../deliver/replay/record.js';
import { refusalsFolder, refusedPath } from '../deliver/replay/refusals.js';
import { plural } from '../model/counts.js';
import { caveatsOf, doubtLines, isOfWindow, showsWhole } from '../model/evidence.js';
import type { HealResult } from '../model/heal.js';
import { iso } from '../model/time.js';
import type { Store } from '../stores/store.js';
import type { HealRecord } from './record.js';

/** The heal as the destination has it. It quotes no answer of the target, so it may go into Temporal's history. */
export async function healResult(store: Store, record: HealRecord): Promise<HealResult> {
  const { runId, spec, scope, before, after, waiting, coverage, missingRefused = 0, end } = record;
  const replay = record.replay && (await recordedReplay(store, record.replay));
  const { sent = 0, refused = 0, stopped } = replay?.progress ?? {};
  const isPaused = replay && (await ordersFor(store, replay.name)).pausedAt !== undefined;
  const status =
    end?.status ?? (waiting !== undefined ? 'waiting' : stopped ? 'stopped' : isPaused ? 'paused' : 'open');
  const error = end?.error ?? stopped?.why;
  const refusals =
    replay && refused > 0 ? `${store.url}/${(replay.end ? refusedPath : refusalsFolder)(replay.name)}` : undefined;
  const unlisted = after && replay ? after.missing - missingRefused : 0;
  const [last, doubts] = [after ?? before, replay ? doubtsOf(replay) : {}];
  const untimedMissing = last?.untimedMissing ?? 0;
  const notices = [
    ...(replay?.about?.notices ?? []),
    error,
    status === 'waiting' &&
      `It waits for an approval to send ${plural(before?.missing ?? 0, 'event')}. ${waiting} ` +
        `Give it with "salvage approve --run ${runId}", or end it with "salvage cancel --run ${runId}".`,
    !end &&
      status !== 'waiting' &&
      !spec.guard &&
      `Go on with "salvage resume --run ${runId}", or end it with "salvage cancel --run ${runId}".`,
    refusals && `What was refused, and why: ${refusals}`,
    ...doubtLines(doubts),
    ...(last ? caveatsOf(last) : []),
    last &&
      (!isOfWindow(last.list) || last.strangers) &&
      (scope.window.from ?? scope.window.to) !== undefined &&
      'Not checked: whether a listed id stands for an event of another day with the same id. The list may not be of ' +
        'this window alone, and a heal reads no other day. A diff of the same window checks that.',
    record.doubt && `The second answer looks wrong, so the count of what is missing now may be too. ${record.doubt}`,
    unlisted > 0 &&
      !record.doubt &&
      `The consumer does not list ${plural(unlisted, 'event')} that it did not refuse. It may have dropped them or still be at work on them, ` +
        'or --have may choose by the time of arrival and not of the event. Another heal would send them again.',
    status === 'completed' &&
      !after &&
      `${spec.have.url} has not changed, so it cannot confirm what was sent. Export the ids again, and repeat the heal.`,
    untimedMissing > 0 &&
      `The consumer does not list ${plural(untimedMissing, 'row')} with no time, which no window takes. Heal without --from and --to to send them.`,
  ].filter((notice): notice is string => Boolean(notice));
  const timeOf = (time?: number) => (time === undefined ? null : iso(time));
  return {
    ...{ runId, kind: 'heal', status, window: { from: timeOf(scope.window.from), to: timeOf(scope.window.to) } },
    ...{ have: spec.have.url, target: spec.sending.target.url, events: last?.events ?? null },
    ...{
      missingBefore: before?.missing ?? null,
      sent,
      refused,
      missingAfter: after?.missing ?? null,
      missingRefused,
      untimedMissing,
    },
    ...{ confirmed: status === 'completed' && after !== undefined && showsWhole(after), coverage },
    ...(replay && { replay: replay.runId }),
    ...(last?.list.column && { idColumn: last.list.column }),
    ...doubts,
    ...(refusals && { refusals }),
    ...(error && { error }),
    notices,
  };
}
