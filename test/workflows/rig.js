import assert from 'node:assert/strict';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ApplicationFailure, Context } from '@temporalio/activity';
import { TestWorkflowEnvironment } from '@temporalio/testing';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { createActivities } from '../../dist/activities/index.js';
import { STEPS } from '../../dist/activities/steps.js';
import { jobOf } from '../../dist/client/config/job.js';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { runIn } from '../../dist/ledger/state.js';
import { convertQueueOf } from '../../dist/model/workflow-io.js';
import { openStore } from '../../dist/stores/open.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { until } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { distinctRunId } from '../support/run-ids.js';
import { rowsOf, selectFrom } from '../support/table.js';
import { toolPath } from '../support/tools.js';

export const workflowBundle = { codePath: fileURLToPath(new URL('../../dist/workflow-bundle.js', import.meta.url)) };
export const DAYS = ['2024-04-01', '2024-04-02', '2024-04-03'];
/** The server suggests continuing as new from this many events on. */
export const LONG_HISTORY = 150;
const QUEUE = 'salvage';
const identity = 'salvage-test';

export const quietRuntime = () =>
  Runtime.install({
    logger: new DefaultLogger('ERROR', () => {}),
    telemetryOptions: { logging: { filter: 'off', console: {} } },
  });

/** Two objects a day, of two events each. The evening object repeats an event of the morning. */
function writeArchive(folder) {
  for (const day of DAYS) {
    const [morning, evening] = [`${day}T06:00:00`, `${day}T18:00:00`];
    writeObjects(folder, {
      [pismoKey(morning)]: [event(`${day}-a`, morning), event(`${day}-b`, morning)],
      [pismoKey(evening)]: [event(`${day}-b`, morning), event(`${day}-c`, evening), event(`${day}-d`, evening)],
    });
  }
  return folder;
}

/** Stands for the end of the retries, which would take minutes to reach. */
const impatient = (activity) => (input) =>
  activity(input).catch((error) => {
    const last = error instanceof ApplicationFailure && Context.current().info.attempt >= 2;
    throw last ? ApplicationFailure.nonRetryable(error.message, error.type) : error;
  });

/** A real server and a worker in this process, whose steps a scenario can hold or fail. */
export async function startRig(folder) {
  quietRuntime();
  const environment = await TestWorkflowEnvironment.createLocal({
    client: { identity },
    server: {
      executable: { type: 'existing-path', path: await toolPath('temporal') },
      ip: '127.0.0.1',
      extraArgs: ['--dynamic-config-value', `limit.historyCount.suggestContinueAsNew=${LONG_HISTORY}`],
    },
  });
  const source = writeArchive(join(folder, 'archive'));
  await recoverDirectly({ source, dest: join(folder, 'clean') });
  const clean = await rowsOf(join(folder, 'clean'));
  assert.equal(clean.events.length, 12);

  const usualJob = await jobOf({ source, dest: folder });
  const stages = new Map();
  const runner = {
    async run(name, input, call) {
      const about = input.plan ?? input.replay ?? input.heal ?? input;
      await stages
        .get(((about.run ?? about).job ?? about).dest.url)
        .before({ name, day: about.day, index: input.index }, call);
      return STEPS[name]({ ...call, open: openStore }, input);
    },
  };
  const activities = Object.fromEntries(
    Object.entries(createActivities({ runner, log() {} })).map(([name, activity]) => [name, impatient(activity)]),
  );
  const connection = environment.nativeConnection;
  const common = { connection, identity, activities, maxHeartbeatThrottleInterval: 200, shutdownGraceTime: 0 };
  const workers = [
    await Worker.create({ ...common, taskQueue: QUEUE, workflowBundle }),
    await Worker.create({ ...common, taskQueue: convertQueueOf(QUEUE) }),
  ];
  const running = Promise.all(workers.map((worker) => worker.run()));
  return {
    client: environment.client,
    stage(name) {
      const job = { ...usualJob, dest: { url: join(folder, name) }, packBytes: 1 };
      stages.set(job.dest.url, new Stage(environment.client, name, job, clean));
      stages.get(job.dest.url).another = (suffix) => this.stage(`${name}-${suffix}`);
      return stages.get(job.dest.url);
    },
    async stop() {
      for (const worker of workers) worker.shutdown();
      await running;
      await environment.teardown();
    },
  };
}

/** One destination, and the steps that were called for it. */
class Stage {
  calls = [];
  started = [];
  rules = new Set();
  pace = { daysAtOnce: 2, packsAtOnce: 1, heartbeatSeconds: 30 };

  constructor(client, name, job, clean) {
    Object.assign(this, { client, name, job, clean });
  }

  async start(input = {}, type = 'recoveryWorkflow') {
    this.runId = input.runId ?? distinctRunId();
    const args = [{ runId: this.runId, kind: 'recover', job: this.job, pace: this.pace, ...input }];
    const handle = await this.client.workflow.start(type, { workflowId: this.name, taskQueue: QUEUE, args });
    this.started.push({ workflowId: this.name, runId: handle.firstExecutionRunId });
    return handle;
  }

  dayHandle = (day) =>
    this.client.workflow.getHandle(`day-${day}-of-${this.runId}-${this.started.at(-1).runId.slice(-12)}`);
  called = (wanted) => this.calls.filter((call) => matches(call, wanted));

  async before(step, { signal }) {
    this.calls.push(step);
    for (const rule of [...this.rules]) if (matches(step, rule.wanted)) await rule.act(signal);
  }

  /** Holds the first such step until `release`, or until it is cancelled. */
  hold(wanted) {
    let held;
    const act = (signal) => {
      this.rules.delete(rule);
      return new Promise((release, reject) => {
        held = { release };
        signal.addEventListener('abort', () => reject(signal.reason));
      });
    };
    const rule = { wanted, act };
    this.rules.add(rule);
    const reached = () =>
      until(
        () => held,
        () => JSON.stringify(wanted),
        // All the scenarios share one worker, so each takes about as long as all together.
        200,
      );
    return { reached, release: () => held.release() };
  }

  /** Fails every such step, until the function that it returns is called. */
  fail(wanted, error) {
    const rule = { wanted, act: () => Promise.reject(error) };
    this.rules.add(rule);
    return () => this.rules.delete(rule);
  }

  async record() {
    return runIn(await ledgerOf(await openStore(this.job.dest)).read(), this.runId);
  }

  select = (sql) => selectFrom(this.job.dest.url, 'events', sql);

  async assertClean() {
    const { events, rejects } = await rowsOf(this.job.dest.url);
    assert.deepEqual({ events, rejects }, this.clean);
  }
}

const matches = (step, wanted) => Object.entries(wanted).every(([field, value]) => step[field] === value);
