import {
  ActivityCancellationType,
  type ActivityOptions,
  ApplicationFailure,
  condition,
  isCancellation,
  patched,
  proxyActivities,
  rootCause,
  TemporalFailure,
  workflowInfo,
} from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';
import { plainSummary } from '../model/printable.js';
import type { Pace } from '../model/workflow-io.js';
import type { Host } from './decisions/host.js';

/** Far below Temporal's limit, and short enough that a replay after a crash takes a second or two. */
const LONG_HISTORY = 2000;

export function steps({ heartbeatSeconds }: Pace, summary: string, options: Partial<ActivityOptions> = {}): Activities {
  return proxyActivities<Activities>({
    summary: plainSummary(summary),
    // The heartbeat finds a dead attempt, and the stores time their own requests out.
    startToCloseTimeout: '24 hours',
    heartbeatTimeout: heartbeatSeconds * 1000,
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    retry: { initialInterval: 250, maximumInterval: 30_000, maximumAttempts: 15 },
    ...options,
  });
}

export const historyIsLong = () => workflowInfo().continueAsNewSuggested || workflowInfo().historyLength > LONG_HISTORY;

export function applicationFailureIn(error: unknown): ApplicationFailure | undefined {
  if (error instanceof ApplicationFailure) return error;
  return error instanceof TemporalFailure ? applicationFailureIn(error.cause) : undefined;
}

/** The same error, with its type and code, as the failure of this workflow. */
export function asOwnFailure(error: unknown): ApplicationFailure {
  const { type, details } = applicationFailureIn(error) ?? {};
  return ApplicationFailure.nonRetryable(causeOf(error), type, ...(details ?? []));
}

export const causeOf = (error: unknown): string => rootCause(error) ?? String(error);

export const hostAt = (pace: Pace): Host => ({
  steps: (summary, options) => steps(pace, summary, options),
  until: (isMet) => condition(isMet),
  hasChange: patched,
  isCancellation,
  failedAs: (error, type) => applicationFailureIn(error)?.type === type,
  causeOf,
});

/**
 * Workflow ids are shared by a whole namespace, and runs that start in one millisecond can draw the same run id. So a
 * child's id also has the random end of its parent's own id in Temporal.
 */
export const childId = (name: string) =>
  patched('child-id-of-parent') ? `${name}-${workflowInfo().firstExecutionRunId.slice(-12)}` : name;
