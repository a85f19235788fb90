import { modulesOf } from '../../derive/pipeline.js';
import type { Ledger } from '../../ledger/ledger.js';
import { firstEntryOf, type State } from '../../ledger/state.js';
import { Losses } from './losses.js';
import type { ReportRow } from './row.js';
import { RunRows } from './run-rows.js';

/**
 * The report at `state`: ended runs in the order in which they ended, then open ones. Only open runs are kept in
 * memory.
 */
export async function* reportRows(ledger: Ledger, state: State): AsyncIterable<ReportRow> {
  const losses = await Losses.at(ledger, state);
  const layers = new Map((await modulesOf(state)).map(({ name, layer }) => [name, layer]));
  const open = new Map<string, RunRows>();
  const orgsOfSource = new Map<string, Set<string>>();
  const rowsOf = (run: RunRows) =>
    run.rows(orgsOfSource.get(run.start.run.job.source.url) ?? []).map((row) => losses.applyTo(row, run.start.number));

  for await (const entry of ledger.entries(firstEntryOf(state), state.version)) {
    if (entry.kind === 'start') {
      for (const run of open.values()) run.interrupted ||= run.start.run.workflowId === entry.run.workflowId;
      for (const { name, layer } of entry.run.job.modules ?? []) layers.set(name, layer);
      open.set(entry.runId, new RunRows(entry));
    }
    for (const { org, objects } of entry.kind === 'commit' ? entry.changes : []) {
      for (const { source } of objects)
        orgsOfSource.set(source, (orgsOfSource.get(source) ?? new Set<string>()).add(org));
    }
    const run = open.get(entry.runId);
    run?.addEntry(entry, (module) => layers.get(module) ?? null);
    if (!run || entry.kind !== 'finish') continue;
    open.delete(entry.runId);
    yield* rowsOf(run);
  }
  for (const run of open.values()) yield* rowsOf(run);
}
