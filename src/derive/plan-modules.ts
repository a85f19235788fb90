import { type Context, openLedger } from '../ledger/context.js';
import { tableKey } from '../ledger/derived.js';
import { openRun } from '../ledger/open-run.js';
import { sortedSet } from '../model/collections.js';
import { UsageError } from '../model/errors.js';
import { isBronze, isSelected, type ModuleTask } from '../model/module.js';
import type { RunRef } from '../model/run.js';
import { definitionOf, modulesOf, Pipeline } from './pipeline.js';

/** The run's modules for each organisation that it concerns, each after those that it reads. */
export async function planModules(context: Context, { run }: { run: RunRef }): Promise<ModuleTask[]> {
  context.report({ stage: 'plan the modules' });
  const { job, runId } = run;
  const ledger = await openLedger(context, job.dest);
  const state = await ledger.read();
  const { kind } = openRun(state, run);
  const everything = kind === 'rollback';
  const known = await modulesOf(state, everything ? undefined : job.modules);
  const unknown = job.selected?.modules.find((name) => !isBronze(name) && !known.some((each) => each.name === name));
  if (unknown && !everything) {
    throw new UsageError(`--modules: there is no module "${unknown}". Give the --config that defines it.`);
  }
  const modules = known.filter((module) => everything || isSelected(job, module));
  // A table has one definition, so a change to it also reaches the organisations that the job does not name.
  const outdated = Object.values(state.tables ?? {}).filter(({ module: name, shape }) =>
    modules.some((module) => module.name === name && shape && shape.definition !== definitionOf(module)),
  );
  // So does a change to the bodies' schema.
  const bodies = modules.find((module) => module.bodies);
  const concerned = Object.values(state.partitions).filter(
    ({ org }) => everything || bodies || org === (job.org ?? org),
  );
  const orgs = sortedSet([...concerned, ...outdated].map(({ org }) => org));
  const upToDate = new Set<string>();
  for (const org of orgs)
    if (bodies && (await Pipeline.at(ledger, state, org)).backlog(bodies).current) upToDate.add(org);
  // Organisations whose bodies look up to date go last, since another's build may show that their columns are outdated.
  orgs.sort((a, b) => Number(upToDate.has(a)) - Number(upToDate.has(b)));
  return modules
    .flatMap(({ name }) => orgs.map((org) => ({ module: name, org })))
    .filter(({ module, org }) => state.tables?.[tableKey(module, org)]?.heldBy !== runId);
}
