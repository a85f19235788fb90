import { randomUUID } from 'node:crypto';
import { FORMATS } from '../../formats/registry.js';
import { readExisting } from '../../ledger/destination.js';
import type { RunRecord } from '../../ledger/state.js';
import { selectParts } from '../../maintain/rollback/cascade.js';
import { outcomeOf } from '../../maintain/rollback/rollback.js';
import { selectObjects } from '../../maintain/rollback/select.js';
import { UsageError } from '../../model/errors.js';
import { firstGiven, kebab } from '../../model/flag.js';
import { parseRollback, type RollbackOutcome, type RollbackRequest } from '../../model/rollback-request.js';
import { isStream } from '../../outputs/registry.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { type Observer, STOPPED_RUN, whileWaiting } from '../temporal/observer.js';
import type { RollbackResult } from '../temporal/rollback.js';
import { sendRollback } from '../temporal/rollback.js';
import { findRun, ledgerAt } from './find-run.js';

export interface RollbackPreview extends RollbackOutcome {
  /** The committed objects that it would withdraw. */
  keys: string[];
  warnings?: string[];
}

/** Withdraws rows and reads them again. `confirm` is shown what would go, and throws to prevent it. */
export async function rollback(
  settings: Settings,
  observer: Observer,
  confirm?: (preview: RollbackPreview) => Promise<void>,
): Promise<RollbackResult | RollbackPreview> {
  const request = requestOf(settings);
  const { preview, needed } = await previewRollback(settings, request);
  if (settings.dryRun) return preview;
  if (!needed) return { ...preview, status: 'done' };
  await confirm?.(preview);
  const waiting = whileWaiting(observer, STOPPED_RUN);
  return sendRollback(settings, await withNewReading(await runToSignal(settings), settings, waiting), request, waiting);
}

function requestOf(settings: Settings): RollbackRequest {
  const { from, day, run, writtenSince, org, module, definitions: modules, rerun, force } = settings;
  return { from, day, run, writtenSince, org, module, modules, rerun, force, id: randomUUID() };
}

/** What the rollback would withdraw now. It refuses whatever the workflow would, and writes nothing. */
async function previewRollback(
  settings: Settings,
  request: RollbackRequest,
): Promise<{ preview: RollbackPreview; needed: boolean }> {
  const order = parseRollback(request);
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const selected = await selectObjects({ open: openStore }, ledger, state, order);
  const tables = selectParts(state, order, selected);
  const keys = selected.filter(({ object }) => object.state === 'committed').map(({ object }) => object.key);
  // A run under way may commit more at any moment, and must be fenced even where nothing matches yet.
  const needed = selected.length + tables.length > 0 || state.runs.some(({ status }) => status === 'running');
  const streams =
    needed && (selected.length > 0 || tables.length === 0) ? Object.keys(state.sinks ?? {}).filter(isStream) : [];
  const warnings = streams.map((url) => cannotUnsend(url, request));
  const outcome = outcomeOf(request.id ?? '', 'dryRun', selected, tables);
  return { preview: { ...outcome, keys, ...(warnings.length > 0 && { warnings }) }, needed };
}

const cannotUnsend = (url: string, { rerun }: RollbackRequest) =>
  `A rollback cannot unsend: what went to ${url} stays there. ${rerun === false ? 'A later run' : 'The rerun'} ` +
  'does not send those rows again, unless the bytes of their source object have changed.';

/** An open run must get the rollback signal, even where a later run has ended. */
async function runToSignal(settings: Settings): Promise<RunRecord> {
  const { runs } = await readExisting(await ledgerAt(settings));
  const run = runs.findLast(({ status, kind }) => status === 'running' && kind !== 'rollback')?.runId;
  return findRun({ ...settings, run });
}

/**
 * The run, with the format's rollback flags applied to its job for the rerun. An open run re-reads with the job that it
 * already has, so there a change is refused.
 */
async function withNewReading(run: RunRecord, settings: Settings, { log }: Observer): Promise<RunRecord> {
  for (const definition of FORMATS) {
    const reading = await definition.reconfigure?.(settings);
    if (!reading) continue;
    const flag = `--${kebab(firstGiven(definition.rollbackFlags, settings) ?? '')}`;
    if (definition.name !== run.job.format)
      throw new UsageError(
        `${flag} belongs to --format ${definition.name}, and this table holds ${run.job.format}. Leave it out.`,
      );
    const job = { ...run.job, ...reading };
    await definition.check?.(job, settings, log);
    if (run.status !== 'running' || JSON.stringify(job.reading) === JSON.stringify(run.job.reading))
      return { ...run, job };
    throw new UsageError(`Run ${run.runId} is open with another ${flag}. Cancel it, then roll back.`);
  }
  return run;
}
