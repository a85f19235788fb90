// The library. Each function checks its options, and calls the same function in app/ as the command of its name.

import type { Signature } from '../audit/evidence/signature.js';
import type { ReportRecord } from '../audit/report/forms.js';
import { toJson } from '../audit/report/forms.js';
import type { Verification } from '../audit/verify/verify.js';
import { UsageError } from '../model/errors.js';
import type { HealProgress, HealResult } from '../model/heal.js';
import type { ReplayProgress } from '../model/replay.js';
import type { Progress, Summary } from '../model/run.js';
import type { SinkOutcome } from '../model/sink.js';
import type { Cell } from '../sql/query.js';
import * as app from './app/index.js';
import { prepare, prepareStrictly, refuseUnused } from './call.js';
import type {
  AcceptLossOptions,
  ApproveOptions,
  CompactOptions,
  ControlOptions,
  DeliverOptions,
  DiffOptions,
  DoctorOptions,
  DryRunOptions,
  EvidenceOptions,
  ExportOptions,
  HealOptions,
  InspectOptions,
  LiveStatusOptions,
  Options,
  PlanOptions,
  RepairOptions,
  ReplayOptions,
  ReportOptions,
  RetryOptions,
  SignOptions,
  TraceOptions,
  VacuumOptions,
  WithDates,
  WithLists,
} from './options.js';
import type { RollbackResult } from './temporal/rollback.js';

export type { Coverage, CoverageSpan } from '../model/coverage.js';
export { healExitCode } from '../model/heal.js';
export { exitCodeOf } from '../model/run.js';
export { Decimal } from '../sql/cells.js';
export type {
  AcceptLossResult,
  Approved,
  CompactResult,
  DeliverResult,
  DiffResult,
  DoctorResult,
  DryRunResult,
  EvidenceReport,
  ExportResult,
  HealOutcome,
  HealPreview,
  InspectResult,
  Lag,
  OpenRun,
  PlanResult,
  RepairResult,
  ReplayPreview,
  ReplayResult,
  ReportPage,
  Signalled,
  TraceResult,
  VacuumResult,
} from './app/index.js';
export type * from './options.js';
export type {
  Cell,
  HealProgress,
  HealResult,
  Progress,
  ReplayProgress,
  ReportRecord,
  RollbackResult,
  Signature,
  Summary,
  Verification,
};
export { UsageError };

/** Samples a source, and says what it holds and which settings read it. */
export async function inspect(options: InspectOptions): Promise<app.InspectResult> {
  return app.inspect(...(await prepareStrictly('inspect', options)));
}

/** The command `recover --dry-run`: reads the window, and gives its rows and rejects. It writes nothing. */
export async function dryRun(options: DryRunOptions): Promise<app.DryRunResult> {
  return (await app.dryRun(...(await prepare('recover', { ...options, dryRun: true } as DryRunOptions)))).result;
}

/** Checks the access to the source, the destination, the sinks and Temporal. A check that fails is in the result. */
export async function doctor(options: DoctorOptions): Promise<app.DoctorResult> {
  const [settings] = await prepareStrictly('doctor', options);
  return app.doctor(settings);
}

/** What `recover` would read, by hour and with the gaps. It writes nothing. */
export async function plan(options: PlanOptions): Promise<app.PlanResult> {
  return app.plan(...(await prepareStrictly('plan', options)));
}

/** Rejects with a UsageError for settings that cannot work. Damage and failed objects are in the summary. */
export async function recover(options: WithLists<WithDates<Options>>): Promise<Summary> {
  const [settings, observer] = await prepare('recover', options);
  if (settings.dryRun) throw new UsageError('recover() has no dry run. Call dryRun(), or plan().');
  return app.recover(settings, observer);
}

export async function sync(options: WithLists<WithDates<Options>>): Promise<Summary> {
  return app.sync(...(await prepare('sync', options)));
}

/** Starts a run's job again. It reads only what is missing. */
export async function retry(options: RetryOptions): Promise<Summary> {
  return app.retryRun(...(await prepareStrictly('retry', options)));
}

/** A run as the ledger has it: the one that `run` names, or the latest. */
export async function status(options: WithDates<Options>): Promise<app.WithLag<Summary>> {
  const [settings] = await prepare('status', options);
  return app.recordedStatus(settings);
}

/** What the command `status` gives. It covers replays too, and asks Temporal for the progress of an open run. */
export async function liveStatus(
  options: LiveStatusOptions,
): Promise<app.WithLag<Summary | app.OpenRun | app.ReplayResult | HealResult>> {
  return app.liveStatus(...(await prepareStrictly('status', options)));
}

/** Lets the work in progress finish, and starts no more. */
export async function pause(options: ControlOptions): Promise<app.Signalled> {
  return app.pause(...(await prepareStrictly('pause', options)));
}

/** If no process is working on the run or replay, this one does the work, and the call resolves to its result. */
export async function resume(
  options: ControlOptions,
): Promise<app.Signalled | Summary | app.ReplayResult | HealResult> {
  return app.resume(...(await prepareStrictly('resume', options)));
}

/** Ends a run or a replay. What was committed or sent stays. */
export async function cancel(options: ControlOptions): Promise<Summary | app.ReplayResult | HealResult> {
  return app.cancel(...(await prepareStrictly('cancel', options)));
}

/** Resolves once the rerun has ended. */
export async function rollback(options: WithDates<Options>): Promise<RollbackResult> {
  // Ignoring one of these would withdraw more than the caller meant.
  refuseUnused('rollback', options, ['where', 'have', 'cid']);
  // Beside a source these belong to a job whose options are shared. Without one they can only be meant for `module`.
  if (!(options.source ?? options.config ?? options.org ?? options.module))
    refuseUnused('rollback', options, ['modules', 'layers']);
  return app.rollback(...(await prepare('rollback', options)));
}

export interface RestoreResult {
  objects: number;
  rows: number;
  days: string[];
  /** Days with objects that the next run must read again. */
  reread: string[];
  sinks: SinkOutcome[];
  /** Where it takes out other rows than it puts back. */
  warnings?: string[];
}

/** Undoes the latest rollback. */
export async function restore(options: WithDates<Options>): Promise<RestoreResult> {
  const { objects, rows, days, reread, sinks, warnings } = await app.restore(...(await prepare('restore', options)));
  return { objects, rows, days, reread, sinks, ...(warnings && { warnings }) };
}

export async function verify(options: WithDates<Options>): Promise<Verification> {
  return app.verify(...(await prepare('verify', options)));
}

/**
 * Holds all the rows in memory. 64-bit integers are bigints, a decimal is a `Decimal`, and a struct or a map is a Map.
 */
export async function query(sql: string, options: WithDates<Options>): Promise<Record<string, Cell>[]> {
  const [settings, { signal, log }] = await prepare('query', options);
  return app.withQuery(settings, { sql, signal, log }, async ({ columns, rows }) => {
    const records: Record<string, Cell>[] = [];
    for await (const row of rows)
      records.push(Object.fromEntries(columns.map((name, index) => [name, row[index] ?? null])));
    return records;
  });
}

/** Every copy of an event, and what became of it. */
export async function trace({ id, ...options }: TraceOptions): Promise<app.TraceResult> {
  const [settings, observer] = await prepareStrictly('trace', options);
  if (id !== undefined && typeof id !== 'string') throw new UsageError('id must be text.');
  return app.trace(settings, id, observer);
}

/** Compares the ids in the file `have` with the events. */
export async function diff(options: DiffOptions): Promise<app.DiffResult> {
  return app.diff(...(await prepareStrictly('diff', options)));
}

/** The command `export`: writes a selection of events as Parquet, JSON lines or CSV. */
export async function exportEvents(options: ExportOptions): Promise<app.ExportResult> {
  return app.exportEvents(...(await prepareStrictly('export', options)));
}

/** Commits the files in `folder` that were mended since `exportEvents` wrote them with `rejects`. */
export async function repair({ folder, ...options }: RepairOptions): Promise<app.RepairResult> {
  const [settings, observer] = await prepareStrictly('repair', options);
  return app.repair(settings, folder, observer);
}

/** Sends a selection of events to `target`. A replay that stops resolves too: look at `status` and `refused`. */
export function replay(options: ReplayOptions & { dryRun: true }): Promise<app.ReplayPreview>;
export function replay(options: ReplayOptions & { dryRun?: false }): Promise<app.ReplayResult>;
export function replay(options: ReplayOptions): Promise<app.ReplayResult | app.ReplayPreview>;
export async function replay(options: ReplayOptions): Promise<app.ReplayResult | app.ReplayPreview> {
  const [settings, observer] = await prepareStrictly('replay', options);
  return (settings.dryRun ? app.previewReplay : app.replay)(settings, observer);
}

/** Recovers a window, sends the consumer what it lacks, and asks it again. Look at `confirmed`, or `healExitCode`. */
export function heal(options: HealOptions & { dryRun: true }): Promise<app.HealPreview>;
export function heal(options: HealOptions & { dryRun?: false }): Promise<app.HealOutcome>;
export function heal(options: HealOptions): Promise<app.HealOutcome | app.HealPreview>;
export async function heal(options: HealOptions): Promise<app.HealOutcome | app.HealPreview> {
  const [settings, observer] = await prepareStrictly('heal', options);
  return (settings.dryRun ? app.previewHeal : app.heal)(settings, observer);
}

/** Lets a heal send the events that it waits with. */
export async function approve(options: ApproveOptions): Promise<app.Approved> {
  const [settings] = await prepareStrictly('approve', options);
  return app.approve(settings);
}

/** With `html`, verifies the destination, writes the page there and gives its figures. Otherwise, what each run did. */
export function report(options: ReportOptions & { html: string }): Promise<app.ReportPage>;
export function report(options: ReportOptions & { html?: undefined }): Promise<ReportRecord[]>;
export function report(options: ReportOptions): Promise<app.ReportPage | ReportRecord[]>;
export async function report(options: ReportOptions): Promise<app.ReportPage | ReportRecord[]> {
  const [settings, observer] = await prepareStrictly('report', options);
  if (settings.html === '-' && !settings.out)
    throw new UsageError('The library prints nothing. Give html a file or a URL.');
  if (settings.html !== undefined) return (await app.reportPage(settings, observer)).figures;
  if (settings.sign !== undefined || settings.evidence)
    throw new UsageError('Without html, call evidence() or sign().');
  const records: ReportRecord[] = [];
  for await (const row of await app.report(settings, observer)) records.push(toJson(row));
  return records;
}

/** The command `report --evidence`: each diff, replay and heal, and what they show of each consumer. */
export async function evidence(options: EvidenceOptions): Promise<app.EvidenceReport> {
  const [settings] = await prepareStrictly('report', options);
  return app.evidenceReport(settings);
}

/** The command `report --sign`: verifies the destination, and signs its ledger with the private key in the file `key`. */
export async function sign({ key, ...options }: SignOptions): Promise<Signature> {
  const [settings, observer] = await prepareStrictly('report', options);
  return app.signReport({ ...settings, sign: key }, observer);
}

/** Records that an object which a run failed to read is lost, so that syncs go on without it. */
export async function acceptLoss({ key, ...options }: AcceptLossOptions): Promise<app.AcceptLossResult> {
  const [settings, observer] = await prepareStrictly('accept-loss', options);
  return app.acceptLoss(settings, key, observer);
}

/** Sends the sinks what they lack, without reading the source. */
export async function deliver(options: DeliverOptions): Promise<app.DeliverResult> {
  return app.deliver(...(await prepareStrictly('deliver', options)));
}

/** Merges the small files of each partition. */
export async function compact(options: CompactOptions): Promise<app.CompactResult> {
  return app.compact(...(await prepareStrictly('compact', options)));
}

/** Deletes retired files and abandoned work. */
export async function vacuum(options: VacuumOptions): Promise<app.VacuumResult> {
  return app.vacuum(...(await prepareStrictly('vacuum', options)));
}
