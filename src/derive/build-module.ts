import { type Context, openLedger } from '../ledger/context.js';
import {
  type Build,
  filesOfParts,
  layoutOf,
  type Part,
  partKey,
  partsOf,
  type Shape,
  type TableChange,
} from '../ledger/derived.js';
import { openRun } from '../ledger/open-run.js';
import type { State } from '../ledger/state.js';
import { sum } from '../model/counts.js';
import type { BuiltInModule, ModuleResult, ModuleTask } from '../model/module.js';
import type { RunRef } from '../model/run.js';
import { DAY, startOf, type Window } from '../model/time.js';
import { type Made, makeParts } from './make-parts.js';
import { definitionOf, Pipeline } from './pipeline.js';

type BuildDecision = Pick<Build, 'status' | 'error' | 'tables'>;

/**
 * Brings some of a module's parts up to date, and commits them. The parts are checked again at the commit: one whose
 * inputs changed meanwhile, or that another attempt has committed, is thrown away.
 */
export async function buildModule(
  context: Context,
  { run, module: name, org }: ModuleTask & { run: RunRef },
): Promise<ModuleResult> {
  const { runId, job } = run;
  const startedAt = Date.now();
  const ledger = await openLedger(context, job.dest);
  const pipelineAt = (state: State) =>
    Pipeline.at(ledger, state, org, openRun(state, run).kind === 'rollback' ? undefined : job.modules);

  const planned = await pipelineAt(await ledger.readPublished());
  const module = planned.module(name);
  if (!module) return { module: name, org, status: 'EMPTY', rows: 0, more: false };
  const idle = planned.blockedBy(module, runId) !== undefined || planned.backlog(module).current;
  const made: Made = idle ? { parts: [] } : await makeParts(context, ledger, run, planned, module);

  const seen: { decision?: BuildDecision } = {};
  const state = await ledger.transact(async (state) => {
    context.signal.throwIfAborted();
    const pipeline = await pipelineAt(state);
    seen.decision = decideBuild(pipeline, module, made, runId);
    if (!seen.decision) return undefined;
    const { status, error, tables } = seen.decision;
    const { build } = pipeline.table(name) ?? {};
    if (tables.length === 0 && build?.runId === runId && build.status === status && build.error === error) {
      return undefined;
    }
    const added = tables.flatMap((change) => change.added);
    const [rows, window] = [sum(added.map(({ rows }) => rows)), windowOf(added) ?? job.window];
    return { kind: 'build', runId, module: name, org, startedAt, window, rows, ...seen.decision };
  });

  const committed = seen.decision?.tables.flatMap(({ added }) => added) ?? [];
  const unused = filesOfParts(made.parts.filter((part) => !committed.includes(part)));
  if (unused.length > 0) await ledger.store.remove(unused.map(({ staged }) => staged));
  const after = await pipelineAt(state);
  const { build } = after.table(name) ?? {};
  const { status = 'EMPTY', error } = seen.decision ?? {};
  const more = !seen.decision || (error === undefined && !after.backlog(module).current);
  const [rows, { notice }] = [build?.runId === runId ? build.rows : 0, made];
  return { module: name, org, status, rows, ...(error && { error }), ...(notice && { notice }), more };
}

/** What to commit. Undefined where the definition or the inputs changed during the build, which must be done again. */
function decideBuild(pipeline: Pipeline, module: BuiltInModule, made: Made, runId: string): BuildDecision | undefined {
  const latest = pipeline.module(module.name);
  if (!latest || definitionOf(latest) !== definitionOf(module)) return undefined;
  const blocker = pipeline.blockedBy(module, runId);
  if (blocker) return { status: 'BLOCKED', error: blocker, tables: [] };

  const table = pipeline.table(module.name);
  const { wanted, due, current } = pipeline.backlog(module);
  const wroteBefore = table?.build?.runId === runId && (table.build.status === 'SUCCESS' || table.build.rows > 0);
  if (current) return { status: wroteBefore ? 'SUCCESS' : 'EMPTY', tables: [] };

  const { shape, error } = made;
  const added = made.parts.filter((part) => due.includes(partKey(part)) && wanted.get(partKey(part)) === part.basis);
  if (added.length === 0 && error !== undefined) return { status: 'FAILED', error, tables: [] };
  if (!shape || (added.length === 0 && due.length > 0)) return undefined;

  const replaced = new Set(added.map(partKey));
  const fits = layoutOf(table?.shape) === layoutOf(shape);
  const retired = partsOf(table).filter((part) => !fits || replaced.has(partKey(part)) || !wanted.has(partKey(part)));
  const change = { module: module.name, org: pipeline.org, shape, added, retired };
  const tables = [change, ...retireOtherSchemas(pipeline.state, module.name, shape, [pipeline.org])];
  if (error !== undefined) return { status: 'FAILED', error, tables };
  return { status: wroteBefore || filesOfParts([...added, ...retired]).length > 0 ? 'SUCCESS' : 'EMPTY', tables };
}

/** Retires the other organisations' parts that have other columns, so that a table's folder never mixes schemas. */
function retireOtherSchemas(state: State, module: string, shape: Shape, except: readonly string[]): TableChange[] {
  return Object.values(state.tables ?? {})
    .filter((table) => table.module === module && !except.includes(table.org))
    .filter((table) => layoutOf(table.shape) !== layoutOf(shape) && partsOf(table).length > 0)
    .map((table) => ({ module, org: table.org, added: [], retired: partsOf(table) }));
}

function windowOf(parts: readonly Part[]): Window | undefined {
  const [first, last] = [parts[0]?.date, parts.at(-1)?.date];
  return first && last ? { from: startOf(first), to: startOf(last) + DAY } : undefined;
}
