import { type Verification, verifyDestination } from '../audit/verify/verify.js';
import { summaryOf } from '../ledger/summary.js';
import { findUndoable, restore as restoreRows } from '../maintain/rollback/restore.js';
import { UsageError } from '../model/errors.js';
import type { Progress, Summary } from '../model/run.js';
import type { SinkOutcome } from '../model/sink.js';
import type { Cell } from '../sql/query.js';
import { openStore } from '../stores/open.js';
import { deliverHere } from './app/deliver.js';
import { findRun, ledgerAt } from './app/find-run.js';
import { withQuery } from './app/query.js';
import { previewRollback, type RollbackResult, requestOf, sendRollback } from './app/rollback.js';
import type { Settings } from './config/flags.js';
import { destOf, jobOf, sourceOverride, syncJobOf } from './config/job.js';
import { loadSettings } from './config/settings.js';
import { VERBS } from './config/verbs.js';
import { runRecovery } from './temporal/recovery.js';

export { exitCodeOf } from '../model/run.js';
export type { Cell, Progress, RollbackResult, Summary, Verification };
export { UsageError };

/** The command line's flags in camel case, and ways to hear of a run. Nothing is printed, and nothing is asked. */
export interface Options
  extends Omit<Settings, 'json' | 'yes' | 'detach' | 'watch' | 'csv' | 'definitions' | 'columns'> {
  log?(line: string): void;
  onProgress?(progress: Progress): void;
  /** Stops the wait and this process's worker. The run stays open, and the same call goes on with it. */
  signal?: AbortSignal;
}

async function prepared(verb: string, { log = () => {}, onProgress, signal, ...given }: Options) {
  const settings = await loadSettings(given, VERBS.find(({ usage }) => usage.split(' ')[0] === verb)?.notFromFile);
  const progress = onProgress && ((latest: Progress | undefined) => latest && onProgress(latest));
  return { settings, observer: { log, progress, signal } };
}

/** Rejects with a UsageError for settings that cannot work. Damage and failed objects are in the summary. */
export async function recover(options: Options): Promise<Summary> {
  const { settings, observer } = await prepared('recover', options);
  if (settings.dryRun) throw new UsageError('dryRun belongs to the command line. Run "salvage recover --dry-run".');
  return runRecovery(jobOf(settings), settings, observer);
}

export async function sync(options: Options): Promise<Summary> {
  const { settings, observer } = await prepared('sync', options);
  return runRecovery(syncJobOf(settings), settings, observer);
}

/** Resolves once the rerun has ended. */
export async function rollback(options: Options): Promise<RollbackResult> {
  const { settings, observer } = await prepared('rollback', options);
  const request = requestOf(settings);
  const { preview, needed } = await previewRollback(settings, request);
  if (settings.dryRun) return preview;
  return needed ? sendRollback(settings, request, observer) : { ...preview, status: 'done' };
}

export interface RestoreResult {
  objects: number;
  rows: number;
  days: string[];
  /** Days with objects that the next run must read again. */
  reread: string[];
  sinks: SinkOutcome[];
}

/** Undoes the latest rollback. */
export async function restore(options: Options): Promise<RestoreResult> {
  const { settings } = await prepared('restore', options);
  const ledger = await ledgerAt(settings);
  const undoable = await findUndoable(ledger);
  const { objects, rows, days } = undoable;
  if (settings.dryRun) return { objects, rows, days, reread: [], sinks: [] };
  return { objects, rows, days, reread: await restoreRows(ledger, undoable), sinks: await deliverHere(settings) };
}

export async function verify(options: Options): Promise<Verification> {
  const { settings, observer } = await prepared('verify', options);
  const context = { open: openStore, signal: observer.signal ?? new AbortController().signal, attempt: 1, report() {} };
  return verifyDestination(context, destOf(settings), { deep: settings.deep, source: sourceOverride(settings) });
}

/** A run as the ledger has it: the one that `run` names, or the latest. */
export async function status(options: Options): Promise<Summary> {
  return summaryOf(await findRun((await prepared('status', options)).settings));
}

/** Holds all the rows in memory. 64-bit integers are bigints. */
export async function query(sql: string, options: Options): Promise<Record<string, Cell>[]> {
  return withQuery((await prepared('query', options)).settings, sql, async ({ columns, rows }) => {
    const records: Record<string, Cell>[] = [];
    for await (const row of rows)
      records.push(Object.fromEntries(columns.map((name, index) => [name, row[index] ?? null])));
    return records;
  });
}
