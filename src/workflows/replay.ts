import {
  ApplicationFailure,
  CancellationScope,
  condition,
  continueAsNew,
  defineQuery,
  isCancellation,
  setCurrentDetails,
  setHandler,
  sleep,
} from '@temporalio/workflow';
import { grouped, plural } from '../model/counts.js';
import { destFlags } from '../model/dest-access.js';
import { asCode } from '../model/printable.js';
import type { ReplayCounts, ReplayEnding, ReplayInput, ReplayProgress } from '../model/replay.js';
import { RUN_INCOMPLETE } from '../model/workflow-io.js';
import { pauseSignal, resumeSignal } from './messages.js';
import { howToResume, markAsSending } from './owner-only.js';
import { historyIsLong, steps } from './steps.js';

const replayProgressQuery = defineQuery<ReplayProgress>('progress');

/** Sends a frozen selection, a few seconds at a time. A replay that stops stays open in the destination. */
export async function replayWorkflow(input: ReplayInput): Promise<ReplayCounts & { status: ReplayEnding | 'stopped' }> {
  const { replay, pace, carried } = input;
  markAsSending();
  const progress: ReplayProgress = carried ?? { selected: 0, sent: 0, refused: 0, paused: false };
  /** By a signal. An order to pause in the destination is heard by the steps. */
  let [isPaused, isResumed] = [progress.paused, false];
  const update = (change: Partial<ReplayProgress>) => {
    const { selected, sent, refused, paused, waiting } = Object.assign(progress, change);
    const counts = `Sent ${grouped(sent)} of ${plural(selected, 'event')}; ${grouped(refused)} refused.`;
    setCurrentDetails(
      `${paused ? `**Paused.** ${howToResume(pace)} ` : ''}${counts}${waiting ? ` Waiting: ${asCode(waiting)}` : ''}\n\nFrom ${asCode(replay.dest.url)}`,
    );
  };
  const setPaused = (paused: boolean) => {
    [isPaused, isResumed] = [paused, !paused];
    update({ paused });
  };
  const end = (status: ReplayEnding) =>
    CancellationScope.nonCancellable(() => steps(pace, 'Record the end of the replay').endReplay({ replay, status }));
  setHandler(replayProgressQuery, () => progress);
  setHandler(pauseSignal, () => setPaused(true), { description: 'Send no more' });
  setHandler(resumeSignal, () => setPaused(false), { description: 'Go on after a pause' });

  try {
    do {
      await condition(() => !isPaused);
      const summary = `Send from event ${grouped(progress.sent + progress.refused + 1)}`;
      const step = { ...replay, ...(isResumed && { isResumed }) };
      isResumed = false;
      const { state, wait, isPaused: isHeld = false, ...counts } = await steps(pace, summary).sendEvents(step);
      update({ ...counts, paused: isPaused || isHeld, waiting: isHeld ? undefined : wait?.why });
      const status = state === 'done' ? 'completed' : state;
      if (status === 'completed' || status === 'cancelled') await end(status);
      if (state === 'stopped' && input.failIfIncomplete) {
        const why = `The replay has stopped after ${grouped(counts.sent)} of ${plural(counts.selected, 'event')}.`;
        const next = `For the cause, run: salvage status ${destFlags(replay.dest)} --run ${replay.runId}`;
        throw ApplicationFailure.nonRetryable(`${why} ${next}`, RUN_INCOMPLETE, { ...counts, status: state });
      }
      if (status !== 'sending') return { ...counts, status };
      if (wait) await sleep(wait.ms);
    } while (!historyIsLong());
  } catch (error) {
    if (isCancellation(error)) await end('cancelled');
    throw error;
  }
  return continueAsNew<typeof replayWorkflow>({ ...input, carried: { ...progress, paused: isPaused } });
}
