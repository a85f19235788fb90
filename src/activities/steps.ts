import { endReplay } from '../deliver/replay/end.js';
import { sendEvents } from '../deliver/replay/send.js';
import { deliver } from '../deliver/sinks/deliver.js';
import { buildModule } from '../derive/build-module.js';
import { planModules } from '../derive/plan-modules.js';
import { commitPacks } from '../ingest/commit/commit-packs.js';
import { convertPack } from '../ingest/convert/convert-pack.js';
import { planDay } from '../ingest/plan/plan-day.js';
import type { Context } from '../ledger/context.js';
import { fenceRollback, withdraw } from '../maintain/rollback/rollback.js';
import { upkeep } from '../maintain/upkeep/upkeep.js';
import { beginRun } from '../runs/begin-run.js';
import { finishRun } from '../runs/finish-run.js';

/** The steps of a run, under the names that they have as activities. Each is safe to repeat and to run twice at once. */
export const STEPS = {
  beginRun,
  listObjects: planDay,
  convertObject: convertPack,
  commitDay: commitPacks,
  finishRun,
  fenceDays: fenceRollback,
  withdrawObjects: withdraw,
  upkeep,
  planModules,
  buildModule,
  deliver,
  sendEvents,
  endReplay,
} satisfies Record<string, (context: Context, input: never) => Promise<unknown>>;

export type StepName = keyof typeof STEPS;
export type StepInput<Name extends StepName> = Parameters<(typeof STEPS)[Name]>[1];
export type StepOutput<Name extends StepName> = Awaited<ReturnType<(typeof STEPS)[Name]>>;
