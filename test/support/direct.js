import { randomUUID } from 'node:crypto';
import { STEPS } from '../../dist/activities/steps.js';
import { destOf, jobOf, syncJobOf } from '../../dist/client/config/job.js';
import { deliverAll } from '../../dist/deliver/sinks/deliver.js';
import { openLedger } from '../../dist/ledger/context.js';
import { findUndoable, restore } from '../../dist/maintain/rollback/restore.js';
import { compact } from '../../dist/maintain/upkeep/compact.js';
import { vacuum } from '../../dist/maintain/upkeep/vacuum.js';
import { messageOf } from '../../dist/model/errors.js';
import { addFailed, NONE_FAILED } from '../../dist/model/plan.js';
import { newRunId } from '../../dist/model/run.js';
import { allLevel, deliverInSteps } from '../../dist/model/sink.js';
import { openStore } from '../../dist/stores/open.js';

// Drives the pipeline's steps in the workflows' order, without Temporal, for tests that need many quick runs.

export const contextWith = (overrides) => ({
  open: openStore,
  signal: new AbortController().signal,
  attempt: 3,
  report() {},
  ...overrides,
});

/** A context may bring `retrying(name, attempt)`, which stands in for Temporal's retries of a step. */
export function step(name, context, input) {
  const attempt = () => STEPS[name](context, input);
  return context.retrying ? context.retrying(name, attempt) : attempt();
}

export async function begin(settings, context = contextWith(), kind = 'recover') {
  const [job, runId] = [(kind === 'sync' ? syncJobOf : jobOf)(settings), newRunId()];
  const { days, ...begun } = await step('beginRun', context, {
    runId,
    kind,
    job,
    workflowId: context.workflowId ?? runId,
    taskQueue: 'direct',
  });
  return { run: { runId, job: begun.job ?? job, destinationId: begun.destinationId, sinks: begun.sinks }, days };
}

/** Plans and converts a day, and returns what `commit` takes. */
export async function convert(run, task, context = contextWith()) {
  const planned = await step('listObjects', context, { run, ...task });
  const plan = { run, day: task.day, planId: planned.planId, version: planned.version };
  for (let index = 0; index < planned.packs; index++) await step('convertObject', context, { plan, index });
  return { plan, planned };
}

export async function commit({ plan, planned }, context = contextWith()) {
  const day = { listed: planned.listed, failed: planned.failed, revisit: [] };
  for (let first = 0; first < planned.packs; ) {
    const { next, outside, failed, revisit } = await step('commitDay', context, {
      plan,
      first,
      end: planned.packs,
      lost: [],
    });
    Object.assign(day, { listed: day.listed - outside, failed: addFailed(day.failed, failed), revisit });
    first = next;
  }
  return day;
}

/** Takes one day to its commit, and plans it again whenever its plan stops holding. */
export async function visit(run, task, context = contextWith()) {
  for (let plans = 1; ; plans++) {
    try {
      return await commit(await convert(run, task, context), context);
    } catch (error) {
      if (error.name !== 'StalePlan' || plans === 8) throw error;
    }
  }
}

/** Builds the run's modules, and returns the last result of each. */
export async function buildModules(run, context = contextWith()) {
  const results = [];
  for (const task of await step('planModules', context, { run })) {
    let result;
    do result = await step('buildModule', context, { run, ...task });
    while (result.more);
    results.push(result);
  }
  return results;
}

export function deliver({ job: { dest }, sinks = [] }, context = contextWith()) {
  return Promise.all(sinks.map((url) => deliverInSteps(url, () => step('deliver', context, { dest, url }), messageOf)));
}

export const deliverDirectly = (settings, context = contextWith()) => deliverAll(context, destOf(settings));

export async function finish(run, days, context = contextWith()) {
  let [listed, failed] = [0, NONE_FAILED];
  for (const queue = [...days]; queue.length > 0; ) {
    const task = queue.shift();
    const day = await visit(run, task, context);
    if (task.list) listed += day.listed;
    failed = addFailed(failed, day.failed);
    const due = failed.count > 0 ? [] : day.revisit.filter((next) => !queue.some((queued) => queued.day === next));
    queue.push(...due.map((next) => ({ day: next, list: false })));
    queue.sort((a, b) => a.day.localeCompare(b.day));
  }
  const sinks = await deliver(run, context);
  const modules = await buildModules(run, context);
  const status =
    failed.count > 0 || !allLevel(sinks) || modules.some(({ error }) => error) ? 'incomplete' : 'completed';
  const summary = await step('finishRun', context, {
    run,
    outcome: {
      status,
      covered: failed.count === 0,
      listed,
      failed: failed.count,
      failures: failed.named,
      notices: [],
      ...(sinks.length > 0 && { sinks }),
    },
  });
  return modules.length > 0 ? { ...summary, modules } : summary;
}

export async function recoverDirectly(settings, context = contextWith()) {
  const { run, days } = await begin(settings, context);
  return finish(run, days, context);
}

export async function syncDirectly(settings, context = contextWith()) {
  const { run, days } = await begin(settings, context, 'sync');
  return finish(run, days, context);
}

/** Fences and withdraws within an open run. Returns the outcome, and the days to read again. */
export async function withdraw(run, payload, context = contextWith()) {
  const order = { run, id: payload.id ?? randomUUID(), payload };
  const fenced = await step('fenceDays', context, order);
  if (fenced.outcome) return { outcome: fenced.outcome, days: [] };
  const { outcome, reread } = await step('withdrawObjects', context, order);
  return { outcome, days: reread.map((day) => ({ day, list: false })) };
}

/** A rollback after the end of a run, with its rerun. A refusal is thrown once the run is closed. */
export async function rollbackDirectly(settings, payload, context = contextWith()) {
  const { run } = await begin(settings, context, 'rollback');
  const { outcome, days } = await withdraw(run, payload, context).catch(async (error) => {
    if (error.name === 'UsageError') await finish(run, [], context);
    throw error;
  });
  return { ...(await finish(run, days, context)), outcome };
}

export async function restoreDirectly(settings, context = contextWith()) {
  const ledger = await openLedger(context, destOf(settings));
  const undoable = await findUndoable(ledger);
  const reread = await restore(ledger, undoable);
  const sinks = await deliverDirectly(settings, context);
  return { id: undoable.id, rows: undoable.rows, reread, ...(sinks.length > 0 && { sinks }) };
}

export async function compactDirectly(settings, context = contextWith()) {
  return { partitions: await compact(context, await openLedger(context, destOf(settings))) };
}

export async function vacuumDirectly(settings, context = contextWith()) {
  return vacuum(context, await openLedger(context, destOf(settings)), { retainHours: 0 });
}
