import { endReplay } from '../deliver/replay/end.js';
import { sendEvents } from '../deliver/replay/send.js';
import { deliver } from '../deliver/sinks/deliver.js';
import { buildModule } from '../derive/build-module.js';
import { planModules } from '../derive/plan-modules.js';
import { commitPacks } from '../ingest/commit/commit-packs.js';
import { convertPack } from '../ingest/convert/convert-pack.js';
import { planDay } from '../ingest/plan/plan-day.js';
import type { Context } from '../ledger/context.js';
import { fenceRollback } from '../maintain/rollback/rollback.js';
import { withdraw } from '../maintain/rollback/withdraw.js';
import { upkeep } from '../maintain/upkeep/upkeep.js';
import type { PlanRef } from '../model/plan.js';
import type { RunRef } from '../model/run.js';
import { beginRun } from '../runs/begin-run.js';
import { finishRun } from '../runs/finish-run.js';
import { withWholeJob } from '../runs/job-reference.js';

type Step<Input, Output> = (context: Context, input: Input) => Promise<Output>;

const ofRun =
  <Input extends { run: RunRef }, Output>(step: Step<Input, Output>): Step<Input, Output> =>
  async (context, input) =>
    step(context, { ...input, run: await withWholeJob(context, input.run) });

const ofPlan =
  <Input extends { plan: PlanRef }, Output>(step: Step<Input, Output>): Step<Input, Output> =>
  async (context, input) =>
    step(context, { ...input, plan: { ...input.plan, run: await withWholeJob(context, input.plan.run) } });

/** The steps of a run, under the names that they have as activities. Each is safe to repeat and to run twice at once. */
export const STEPS = {
  beginRun,
  listObjects: ofRun(planDay),
  convertObject: ofPlan(convertPack),
  commitDay: ofPlan(commitPacks),
  finishRun: ofRun(finishRun),
  fenceDays: ofRun(fenceRollback),
  withdrawObjects: ofRun(withdraw),
  upkeep: ofRun(upkeep),
  planModules: ofRun(planModules),
  buildModule: ofRun(buildModule),
  deliver,
  sendEvents,
  endReplay,
} satisfies Record<string, (context: Context, input: never) => Promise<unknown>>;

export type StepName = keyof typeof STEPS;
export type StepInput<Name extends StepName> = Parameters<(typeof STEPS)[Name]>[1];
export type StepOutput<Name extends StepName> = Awaited<ReturnType<(typeof STEPS)[Name]>>;
