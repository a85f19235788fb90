import { randomUUID } from 'node:crypto';
import { readExisting } from '../../ledger/destination.js';
import type { RunRecord } from '../../ledger/state.js';
import { selectParts } from '../../maintain/rollback/cascade.js';
import { outcomeOf } from '../../maintain/rollback/rollback.js';
import { selectObjects } from '../../maintain/rollback/select.js';
import { UsageError } from '../../model/errors.js';
import { parseRollback, type RollbackOutcome, type RollbackRequest } from '../../model/rollback-request.js';
import type { Summary } from '../../model/run.js';
import { isKinesis } from '../../outputs/streams/kinesis/url.js';
import { openStore } from '../../stores/open.js';
import { checkSchema } from '../cli/snowplow/check-schema.js';
import { snowplowSetting } from '../cli/snowplow/reading.js';
import type { Settings } from '../config/flags.js';
import { identityOf, startOptions } from '../temporal/recovery.js';
import { withSession } from '../temporal/session.js';
import { follow, type Observer } from '../temporal/workflow-handle.js';
import { findRun, ledgerAt } from './find-run.js';

export interface RollbackResult extends RollbackOutcome {
  /** The run that did the rollback and its rerun. Absent where that run is paused, or nothing was done. */
  run?: Summary;
}

export function requestOf(settings: Settings): RollbackRequest {
  const { from, day, run, writtenSince, org, module, definitions: modules, rerun, force } = settings;
  return { from, day, run, writtenSince, org, module, modules, rerun, force, id: randomUUID() };
}

/** What the rollback would withdraw now. It refuses whatever the workflow would, and writes nothing. */
export async function previewRollback(settings: Settings, request: RollbackRequest) {
  const order = parseRollback(request);
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const selected = await selectObjects({ open: openStore }, ledger, state, order);
  const tables = selectParts(state, order, selected);
  const keys = selected.filter(({ object }) => object.state === 'committed').map(({ object }) => object.key);
  // A run under way may commit more at any moment, and must be fenced even where nothing matches yet.
  const needed = selected.length + tables.length > 0 || state.runs.some(({ status }) => status === 'running');
  const streams =
    needed && (selected.length > 0 || tables.length === 0) ? Object.keys(state.sinks ?? {}).filter(isKinesis) : [];
  const warnings = streams.map((url) => cannotUnsend(url, request));
  const outcome = outcomeOf(request.id ?? '', 'dryRun', selected, tables);
  return { preview: { ...outcome, keys, ...(warnings.length > 0 && { warnings }) }, needed };
}

const cannotUnsend = (url: string, { rerun }: RollbackRequest) =>
  `A rollback cannot unsend: what went to ${url} stays there. ${rerun === false ? 'A later run' : 'The rerun'} ` +
  'does not send those rows again, unless the bytes of their source object have changed.';

/** A run under way must hear of the rollback, even where a later one has ended. */
async function runToSignal(settings: Settings): Promise<RunRecord> {
  const { runs } = await readExisting(await ledgerAt(settings));
  const run = runs.findLast(({ status, kind }) => status === 'running' && kind !== 'rollback')?.runId;
  return findRun({ ...settings, run });
}

/** The run, with the job that the rerun is to have. A run under way reads again with its own. */
async function withRecoveryConfig(run: RunRecord, settings: Settings): Promise<RunRecord> {
  if (settings.recoveryConfig === undefined) {
    if (settings.chainFlows) throw new UsageError('--chain-flows belongs to a config. Add --recovery-config.');
    return run;
  }
  const job = { ...run.job, ...snowplowSetting({ ...settings, format: run.job.format }) };
  await checkSchema(job, settings);
  if (run.status !== 'running' || JSON.stringify(job.reading) === JSON.stringify(run.job.reading))
    return { ...run, job };
  throw new UsageError(`Run ${run.runId} is open with another recovery config. Cancel it, then roll back.`);
}

/** Signals the destination's run, or starts one by the signal, and waits for the rollback and its rerun. */
export async function sendRollback(
  settings: Settings,
  request: RollbackRequest,
  observer: Observer,
): Promise<RollbackResult> {
  const { job, ...run } = await withRecoveryConfig(await runToSignal(settings), settings);
  // A scheduled sync has an id of the Schedule's making.
  const { workflowId, queue } = run.status === 'running' ? { ...run, queue: run.taskQueue } : identityOf(job);
  return withSession(settings, { queue, work: 'embedded', log: observer.log }, async (session) => {
    const handle = await session.client.workflow.signalWithStart('recoveryWorkflow', {
      ...startOptions(session, workflowId, 'rollback', { ...job, modules: request.modules, selected: undefined }),
      workflowIdConflictPolicy: 'USE_EXISTING',
      signal: 'rollback',
      signalArgs: [request],
    });
    const ours = (outcomes: RollbackOutcome[] = []) => outcomes.find(({ id }) => id === request.id);
    // A refusal, or a rollback of a paused run, is the end of the wait though not of the run.
    const settled = new AbortController();
    const watcher: Observer = {
      ...observer,
      progress(progress) {
        const outcome = ours(progress?.rollbacks);
        if (outcome && (progress?.paused || (progress?.kind !== 'rollback' && outcome.status === 'refused')))
          settled.abort(outcome);
        else observer.progress?.(progress);
      },
    };
    const ended = follow(session, handle, {
      ...watcher,
      signal: AbortSignal.any([settled.signal, observer.signal ?? settled.signal]),
    });
    const result: RollbackResult | undefined = await ended.then(
      ({ rollbacks, earlier: _, ...run }) => {
        const outcome = ours(rollbacks);
        return outcome && { ...outcome, run };
      },
      (error) => (settled.signal.aborted ? settled.signal.reason : Promise.reject(error)),
    );
    if (!result) throw new Error('The run ended before it took the rollback. Send it again.');
    if (result.status === 'refused') throw new UsageError(result.error);
    return result;
  });
}
