import { randomUUID } from 'node:crypto';
import { FORMATS } from '../../formats/registry.js';
import { readExisting, refuseUnknownOrg } from '../../ledger/destination.js';
import type { RunRecord } from '../../ledger/state.js';
import { selectParts } from '../../maintain/rollback/cascade.js';
import { outcomeOf } from '../../maintain/rollback/rollback.js';
import type { Selected } from '../../maintain/rollback/select.js';
import { selectObjects } from '../../maintain/rollback/select.js';
import { someOf } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import { firstGiven, kebab } from '../../model/flag.js';
import type { Job } from '../../model/job.js';
import { type KeyScheme, keyTime } from '../../model/key-time.js';
import type { Selector } from '../../model/rollback-request.js';
import { parseRollback, type RollbackOutcome, type RollbackRequest } from '../../model/rollback-request.js';
import { iso, overlaps } from '../../model/time.js';
import { withoutReading } from '../../model/workflow-io.js';
import { isStream } from '../../outputs/registry.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { orgOf } from '../config/job.js';
import { type Observer, whileWaiting } from '../temporal/observer.js';
import type { RollbackResult } from '../temporal/rollback.js';
import { sendRollback } from '../temporal/rollback.js';
import { isWorkedOn } from '../temporal/session.js';
import { contextOf } from './context.js';
import { findRun, ledgerAt } from './find-run.js';

export interface RollbackPreview extends RollbackOutcome {
  /** The committed objects that it would withdraw. */
  keys: string[];
  /** Why each of those is taken that the request does not seem to name. */
  further: { key: string; reason: string }[];
  warnings?: string[];
}

/** Withdraws rows and reads them again. `confirm` is shown what would go, and throws to prevent it. */
export async function rollback(
  settings: Settings,
  observer: Observer,
  confirm?: (preview: RollbackPreview) => Promise<void>,
): Promise<RollbackResult | RollbackPreview> {
  const request = requestOf(settings);
  const { preview, needed } = await previewRollback(settings, request, observer);
  if (settings.dryRun) return preview;
  if (!needed) return { ...preview, status: 'done' };
  await confirm?.(preview);
  return carryOut(settings, request, observer);
}

/** Hands the request to a run, and waits for the rerun. */
export async function carryOut(
  settings: Settings,
  request: RollbackRequest,
  observer: Observer,
): Promise<RollbackResult> {
  const waiting = whileWaiting(
    observer,
    'Stopped here. Rows may be out of the table until the rollback ends. Run the same command to go on.',
  );
  const open = await runToSignal(settings);
  const { job } = open ?? (await findRun({ ...settings, run: undefined }));
  const named = await namedReading(job, open, settings, waiting);
  const borrowed = named ? { ...job, ...named } : withoutReading(job);
  return sendRollback(settings, borrowed, open, { ...request, ...(named && { newReading: true }) }, waiting);
}

function requestOf(settings: Settings): RollbackRequest {
  const { from, to, day, run, writtenSince, org, module, definitions: modules, rerun, force } = settings;
  return { from, to, day, run, writtenSince, org, module, modules, rerun, force, id: randomUUID() };
}

/** What the rollback would withdraw now. It refuses whatever the workflow would, and writes nothing. */
async function previewRollback(
  settings: Settings,
  request: RollbackRequest,
  observer: Observer,
): Promise<{ preview: RollbackPreview; needed: boolean }> {
  const order = parseRollback(request);
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const isWorking = state.runs.some(({ status }) => status === 'running');
  if (!isWorking) refuseUnknownOrg(ledger, state, orgOf(settings));
  const selected = await selectObjects(contextOf(observer), ledger, state, order);
  const tables = selectParts(state, order, selected);
  const committed = selected.filter(({ object }) => object.state === 'committed');
  const keys = committed.map(({ object }) => object.key);
  const further = committed.flatMap((each) => {
    const reason = whyIncluded(each, order.selector, state.jobs[each.object.source]);
    return reason ? { key: each.object.key, reason } : [];
  });
  // A run under way may commit more at any moment, and must be fenced even where nothing matches yet.
  const needed = selected.length + tables.length > 0 || isWorking;
  const streams =
    needed && (selected.length > 0 || tables.length === 0) ? Object.keys(state.sinks ?? {}).filter(isStream) : [];
  const warnings = streams.map((url) => cannotUnsend(url, request));
  const changed = committed.filter((each) => each.changed).map(({ object }) => object.key);
  if (changed.length > 0)
    warnings.push(`The source has another version of ${someOf(changed, 3)}, which may give other rows than these.`);
  const gone = committed.filter((each) => each.gone).map(({ object }) => object.key);
  if (gone.length > 0) warnings.push(`The source lacks ${someOf(gone, 3)}, so those rows cannot be read again.`);
  const outcome = outcomeOf(request.id ?? '', 'dryRun', selected, tables);
  return { preview: { ...outcome, keys, further, ...(warnings.length > 0 && { warnings }) }, needed };
}

const cannotUnsend = (url: string, { rerun }: RollbackRequest) =>
  `A rollback cannot unsend: what went to ${url} stays there. ${rerun === false ? 'A later run' : 'The rerun'} ` +
  'does not send those rows again, unless the bytes of their source object have changed.';

/** Undefined for an object that the request plainly names. */
function whyIncluded({ object, duplicatesOf }: Selected, selector: Selector, keys?: KeyScheme): string | undefined {
  if (duplicatesOf) return `It has duplicates of events in ${duplicatesOf}, and may have to keep them.`;
  const begun = keyTime(object.key, keys)?.begun;
  if (selector.by !== 'eventTime' || (begun && overlaps(selector, ...begun))) return undefined;
  const subject = object.untimed ? 'Its events, or the object itself if none has a time,' : 'Its events';
  return `${subject} span ${iso(object.firstTime)} to ${iso(object.lastTime)}, which reaches into the time asked for.`;
}

/**
 * The open run that must get the signal, even where a later run has ended. A run that no process works on is left as it
 * is, since working on it would load all of its window. A rollback that was cut short is taken up again.
 */
async function runToSignal(settings: Settings): Promise<RunRecord | undefined> {
  const { runs } = await readExisting(await ledgerAt(settings));
  const open = runs.filter(({ status }) => status === 'running').reverse();
  const onCluster = (await clusterSettings(settings)) !== undefined;
  let found = open.find(({ kind }) => kind === 'rollback');
  for (const run of open.filter(({ kind }) => kind !== 'rollback')) {
    if (!onCluster && !(await isWorkedOn(run.taskQueue))) continue;
    found = run;
    break;
  }
  return found && findRun({ ...settings, run: found.runId });
}

/**
 * The reading that the format's rollback flags ask for. An open run has its own already, so there another is refused.
 */
async function namedReading(job: Job, open: RunRecord | undefined, settings: Settings, { log }: Observer) {
  for (const definition of FORMATS) {
    const reading = await definition.reconfigure?.(settings);
    if (!reading) continue;
    const flag = `--${kebab(firstGiven(definition.rollbackFlags, settings) ?? '')}`;
    if (definition.name !== job.format)
      throw new UsageError(
        `${flag} belongs to --format ${definition.name}, and this table holds ${job.format}. Leave it out.`,
      );
    await definition.check?.({ ...job, ...reading }, settings, log);
    if (!open || JSON.stringify(reading.reading) === JSON.stringify(job.reading)) return reading;
    throw new UsageError(`Run ${open.runId} is open with another ${flag}. Cancel it, then roll back.`);
  }
  return undefined;
}
