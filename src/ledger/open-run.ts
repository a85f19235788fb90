import { UsageError } from '../model/errors.js';
import type { RunRef } from '../model/run.js';
import type { RunRecord, State } from './state.js';
import { isOpen, runIn } from './state.js';

export function recordedRun(state: State, { runId, job, destinationId }: RunRef): RunRecord {
  const run = state.destination?.id === destinationId ? runIn(state, runId) : undefined;
  if (run) return run;
  throw new UsageError(`${job.dest.url} was deleted or replaced while run ${runId} was open. Start the run again.`, {
    code: 'destinationReplaced',
  });
}

export function openRun(state: State, ref: RunRef): RunRecord {
  const run = recordedRun(state, ref);
  if (isOpen(run)) return run;
  throw new UsageError(`Run ${ref.runId} has ended as ${run.status}, and can commit no more.`);
}
