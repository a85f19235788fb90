import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { jobOf, syncJobOf } from '../../dist/client/config/job.js';
import { freeze } from '../../dist/deliver/replay/frozen.js';
import { SourceDown, UsageError } from '../../dist/model/errors.js';
import { openStore } from '../../dist/stores/open.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly } from '../support/direct.js';
import { selectFrom } from '../support/table.js';
import { HEAL_SCENARIOS } from './heal-scenarios.js';
import { DAYS, LONG_HISTORY } from './rig.js';

// Each path through the workflows, by name. The tests run them, and scripts/store-histories.mjs stores their histories.

const [FIRST, SECOND, THIRD] = DAYS;
const from = `${SECOND}T12:00:00Z`;
const json = (value) => JSON.stringify(value);
const same = (actual, expected) => assert.equal(json(actual), json(expected));

async function completes(stage, handle) {
  const result = await handle.result();
  same([result.status, result.failures], ['completed', []]);
  await stage.assertClean();
  return result;
}

const outcomes = (handle, count) =>
  until(async () => {
    const { rollbacks } = await handle.query('progress');
    return rollbacks.length === count && rollbacks;
  });

const details = async (handle) => (await handle.query('__temporal_workflow_metadata')).currentDetails;

async function startHeld(stage, step) {
  const held = stage.hold(step);
  const handle = await stage.start();
  await held.reached();
  return { handle, release: held.release };
}

async function pauseDay(stage, handle, day) {
  await handle.signal('pause');
  await until(async () => {
    const { events } = await stage.dayHandle(day).fetchHistory();
    return events.some((event) => event.workflowExecutionSignaledEventAttributes?.signalName === 'pause');
  });
}

/** The rows before `from` are the first run's, and only those. */
async function assertKeptBefore(stage, runId) {
  const sql = `select _run_id = '${runId}' as kept, count(*) as n, max(event_id) as last from t group by 1 order by 1`;
  same(await stage.select(sql), [
    { kept: false, n: 6, last: `${THIRD}-d` },
    { kept: true, n: 6, last: `${SECOND}-b` },
  ]);
}

async function lengthen(handle) {
  for (let sent = 0; sent < LONG_HISTORY; sent += 50)
    await Promise.all(Array.from({ length: 50 }, () => handle.signal('padding')));
}

const rollbackAt = (step) => async (stage) => {
  const { handle } = await startHeld(stage, step);
  await until(async () => (await handle.query('progress')).days.done === 2);
  await handle.signal('rollback', { from });
  const { rollbacks, written } = await completes(stage, handle);
  same([rollbacks[0].status, rollbacks[0].rows, written], ['done', 2, 12]);
  assert.equal(stage.called({ name: 'convertObject', day: FIRST }).length, 2);
};

export const SCENARIOS = {
  ...HEAL_SCENARIOS,

  async 'scheduled-sync-rolled-back-while-building'(stage) {
    const { source, dest } = stage.job;
    const definitions = [
      { name: 'ids', sql: 'select event_id from events', layer: 'silver', dependsOn: ['events'], per: 'day' },
    ];
    const sink = [`${dest.url}-lines`];
    const job = await syncJobOf({
      source: source.url,
      dest: dest.url,
      primordialDate: FIRST,
      snapshotTime: '2024-04-05',
      definitions,
      sink,
    });
    const held = stage.hold({ name: 'buildModule' });
    const handle = await stage.start({ job }, 'syncWorkflow');
    await held.reached();
    await handle.signal('rollback', { from });
    held.release();
    const { modules, sinks, rollbacks } = await completes(stage, handle);
    same(
      [modules[0].status, sinks.length, rollbacks[0].status, stage.called({ name: 'upkeep' }).length],
      ['SUCCESS', 1, 'done', 1],
    );
    same(await selectFrom(dest.url, 'tables/ids', 'select count(*) as n from t'), [{ n: 12 }]);
  },

  /** Two runs on one namespace that were born in one millisecond, and drew the same digits. */
  async 'twin-run-ids'(stage) {
    const { handle, release } = await startHeld(stage, { name: 'convertObject', day: FIRST });
    const twin = stage.another('twin');
    await completes(twin, await twin.start({ runId: stage.runId }));
    release();
    await completes(stage, handle);
  },

  /** History grows long while a sink is delivered to, and again while the modules are built. */
  async 'continue-as-new-after-the-commits'(stage) {
    const { source, dest } = stage.job;
    const moduleOf = (name) => ({
      name,
      sql: 'select event_id from events',
      layer: 'silver',
      dependsOn: ['events'],
      per: 'day',
    });
    const settings = {
      source: source.url,
      dest: dest.url,
      definitions: ['a', 'b'].map(moduleOf),
      sink: [`${dest.url}-lines`],
    };
    const holds = [stage.hold({ name: 'deliver' }), stage.hold({ name: 'buildModule' })];
    const handle = await stage.start({ job: await jobOf(settings) });
    const lengthened = [];
    for (const held of holds) {
      await held.reached();
      lengthened.push((await handle.describe()).runId);
      await lengthen(handle);
      held.release();
    }
    const { modules, sinks } = await completes(stage, handle);
    same(
      modules.map(({ module, rows }) => [module, rows]),
      [
        ['a', 12],
        ['b', 12],
      ],
    );
    same([sinks[0].added, sinks[0].rows, stage.called({ name: 'buildModule' }).length], [12, 12, 2]);
    for (const runId of lengthened) {
      const { status } = await stage.client.workflow.getHandle(handle.workflowId, runId).describe();
      assert.equal(status.name, 'CONTINUED_AS_NEW');
    }
  },

  /** A module's table is published after its build, and again after a rollback that comes while it is published. */
  async 'module-published-after-its-build'(stage) {
    const { source, dest } = stage.job;
    const definitions = [
      { name: 'ids', sql: 'select event_id from events', layer: 'silver', dependsOn: ['events'], per: 'day' },
    ];
    const [ofIds, ofEvents] = [`delta:${dest.url}-ids?table=ids`, `iceberg:${dest.url}-events`];
    const built = stage.hold({ name: 'buildModule' });
    const handle = await stage.start({
      job: await jobOf({ source: source.url, dest: dest.url, definitions, sink: [ofIds, ofEvents] }),
    });
    await built.reached();
    same(stage.called({ name: 'deliver' }).length, 1);
    const publishing = stage.hold({ name: 'deliver' });
    built.release();
    await publishing.reached();
    await handle.signal('rollback', { from });
    publishing.release();
    const { sinks } = await completes(stage, handle);
    same(
      sinks.map(({ url, rows, removed }) => [url, rows, removed > 0]),
      [
        [ofIds, 12, true],
        [ofEvents, 12, true],
      ],
    );
  },

  /** Sixty-four copies of this job would not fit in one message. */
  async 'large-job'(stage) {
    const sql = `select event_id from events -- ${'padding '.repeat(10_000)}`;
    const modules = [{ name: 'ids', sql, layer: 'silver', dependsOn: ['events'], per: 'day' }];
    const handle = await stage.start({ job: { ...stage.job, modules } });
    same((await completes(stage, handle)).modules[0].rows, 12);
    const { events } = await stage.dayHandle(FIRST).fetchHistory();
    const inputs = events.flatMap((event) => event.activityTaskScheduledEventAttributes?.input.payloads ?? []);
    assert(inputs.length > 0 && inputs.every(({ data }) => data.length < 2000));
  },

  async 'source-down'(stage) {
    stage.fail({ name: 'convertObject', day: SECOND }, new SourceDown('It has not answered'));
    await assert.rejects((await stage.start()).result(), (error) => error.cause.type === 'SourceDown');
    const { status, outcome } = await stage.record();
    same([status, outcome.failures, stage.called({ name: 'convertObject', day: SECOND }).length], ['failed', [], 1]);
  },

  async 'pause-and-resume'(stage) {
    const { handle, release } = await startHeld(stage, { name: 'convertObject', day: FIRST });
    await pauseDay(stage, handle, FIRST);
    release();
    await until(async () => /^Paused. Converted 1 of 2/.test(await details(stage.dayHandle(FIRST))));
    await sleep(300);
    same([stage.called({ name: 'convertObject', day: FIRST }).length, stage.called({ name: 'commitDay' })], [1, []]);
    for (const signal of ['resume', 'pause', 'resume', 'pause', 'resume']) await handle.signal(signal);
    await completes(stage, handle);
    same(
      stage.called({ name: 'commitDay' }).map(({ day }) => day),
      DAYS,
    );
  },

  async 'signals-need-tickets'(stage) {
    stage.pace = { ...stage.pace, ownerOnly: true };
    const { handle, release } = await startHeld(stage, { name: 'convertObject', day: FIRST });
    await pauseDay(stage, handle, FIRST);
    const ticket = { signal: 'rollback', workflowId: handle.workflowId, id: 'once', at: Date.now() };
    const request = { from: THIRD, rerun: false, dryRun: true };
    for (const args of [[request], [request, { ...ticket, workflowId: 'other' }], [request, ticket], [request, ticket]])
      await handle.signal('rollback', ...args);
    await handle.signal('resume');
    release();
    const { rollbacks } = await completes(stage, handle);
    same(
      rollbacks.map(({ status }) => status),
      ['refused', 'refused', 'dryRun', 'refused'],
    );
  },

  async cancel(stage) {
    const { handle } = await startHeld(stage, { name: 'commitDay', day: SECOND });
    await handle.cancel();
    await assert.rejects(handle.result(), (error) => error.cause.name === 'CancelledFailure');
    same(await stage.select('select distinct date from t'), [{ date: FIRST }]);
    assert.equal((await completes(stage, await stage.start())).objects.alreadyDone, 2);
  },

  async 'cancel-in-rollback'(stage) {
    const { handle } = await startHeld(stage, { name: 'commitDay', day: THIRD });
    const held = stage.hold({ name: 'withdrawObjects' });
    await handle.signal('rollback', { from });
    await held.reached();
    await handle.cancel();
    await assert.rejects(handle.result());
    const { status, outcome } = await stage.record();
    same(
      [status, outcome.notices],
      ['cancelled', ['The run ended before it finished a rollback. Send the rollback again.']],
    );
  },

  'rollback-while-converting': rollbackAt({ name: 'convertObject', day: THIRD }),
  'rollback-while-committing': rollbackAt({ name: 'commitDay', day: THIRD }),

  async 'rollback-while-paused'(stage) {
    const { handle } = await startHeld(stage, { name: 'commitDay', day: THIRD });
    await handle.signal('pause');
    await stage.dayHandle(THIRD).signal('rollback', { from });
    same((await outcomes(handle, 1))[0].rows, 2);
    same(await stage.select('select count(*) as n from t'), [{ n: 6 }]);
    await handle.signal('resume');
    await completes(stage, handle);
  },

  async 'rollback-while-finishing'(stage) {
    const { handle, release } = await startHeld(stage, { name: 'finishRun' });
    await handle.signal('rollback', { from });
    release();
    same((await completes(stage, handle)).earlier.runId, stage.runId);
    await assertKeptBefore(stage, stage.runId);
  },

  async 'rollback-without-rerun'(stage) {
    const { handle } = await startHeld(stage, { name: 'commitDay', day: THIRD });
    await handle.signal('rollback', { from, rerun: false });
    const { status, notices, runId } = await handle.result();
    assert.equal(status, 'incomplete');
    assert.match(notices.join('\n'), /left out 2024-04-03.*\nA rollback left 2 rows of 1 object \(2024-04-02\)/);
    await completes(stage, await stage.start());
    await assertKeptBefore(stage, runId);
  },

  async 'rollback-after-the-end'(stage) {
    const { runId } = await completes(stage, await stage.start());
    await completes(stage, await stage.start({ kind: 'rollback', rollbacks: [{ from }] }));
    await assertKeptBefore(stage, runId);
  },

  async 'malformed-signals'(stage) {
    const { handle, release } = await startHeld(stage, { name: 'commitDay', day: SECOND });
    const payloads = [[], [null], ['yesterday'], [[from]], [{ form: from }], [{ from: '03/04/2024', id: 'mine' }]];
    await handle.signal('dayProgress', { day: SECOND });
    for (const args of payloads) await handle.signal('rollback', ...args);
    const undecodable = { metadata: { encoding: Buffer.from('json/protobuf') }, data: Buffer.from('{"from":') };
    await stage.client.workflowService.signalWorkflowExecution({
      ...{ namespace: 'default', workflowExecution: { workflowId: handle.workflowId } },
      ...{ signalName: 'rollback', input: { payloads: [undecodable] } },
    });
    const refused = await outcomes(handle, payloads.length + 1);
    assert(refused.every(({ status }) => status === 'refused'));
    assert.match(await details(handle), /A rollback was refused.*Unrecognized key/);
    await handle.signal('rollback', { from: FIRST, dryRun: true, id: 'mine' });
    same((await outcomes(handle, payloads.length + 2)).at(-1).rows, 4);
    release();
    await completes(stage, handle);
    assert.equal(stage.called({ name: 'convertObject' }).length, 6);
  },

  async 'rewrites-on-any-worker'(stage) {
    // The last two objects repeat events from further back than the object before.
    const time = `${FIRST}T06:00:00`;
    const objects = ['a', 'b', 'ac', 'bd'].map((ids, n) => [pismoKey(time, n), [...ids].map((id) => event(id, time))]);
    const source = { url: writeObjects(`${stage.job.dest.url}-source`, Object.fromEntries(objects)) };
    const handle = await stage.start({ job: { ...stage.job, source, fileBytes: 1000 } });
    const { status, written, duplicates } = await handle.result();
    same([status, written, duplicates, stage.called({ name: 'rewriteFiles' }).length], ['completed', 4, 2, 2]);
  },

  async 'one-re-read-leads-to-the-next'(stage) {
    // Each word is an id and a content. A word in brackets is taken out after the first run.
    const objects = Object.entries({
      [`${FIRST}T05`]: '(a2)',
      [`${FIRST}T11`]: '(b0) c2',
      [`${SECOND}T01`]: '(d2) e1',
      [`${SECOND}T03`]: 'f0 e0 d1',
      [`${SECOND}T05`]: 'c1 b2 g0',
      [`${SECOND}T12`]: 'g1 a1 f2',
      [`${THIRD}T06`]: '(b2)',
    });
    const source = { url: `${stage.job.dest.url}-source` };
    const write = (hour, words) => {
      const events = (words.match(/\w\d/g) ?? []).map(([id, v]) => event(id, `${FIRST}T00:00:00`, { v }));
      writeObjects(source.url, { [pismoKey(`${hour}:00:00`)]: [event(hour, `${hour}:00:00`), ...events] });
    };
    for (const [hour, words] of objects) write(hour, words);
    await recoverDirectly({ source: source.url, dest: stage.job.dest.url });
    for (const [hour, words] of objects) if (words.includes('(')) write(hour, words.replace(/\(..\)/, ''));
    const pace = { ...stage.pace, daysAtOnce: 1 };
    const { status } = await (await stage.start({ job: { ...stage.job, source }, pace })).result();
    same([status, stage.called({ name: 'listObjects', day: SECOND }).length], ['completed', 5]);
    const kept =
      "select string_agg(event_id || (data->>'v'), ' ' order by event_id) as words from t where data like '%\"v\"%'";
    same(await stage.select(kept), [{ words: 'a1 b2 c2 d1 e1 f0 g0' }]);
  },

  async 'many-packs-start-slowly'(stage) {
    const time = `${FIRST}T06:00:00`;
    const objects = Array.from({ length: 19 }, (_, n) => [pismoKey(time, n), event(`e${n}`, time)]);
    const source = { url: writeObjects(`${stage.job.dest.url}-source`, Object.fromEntries(objects)) };
    const held = objects.map((_, index) => stage.hold({ name: 'convertObject', index }));
    const handle = await stage.start({ job: { ...stage.job, source }, pace: { ...stage.pace, packsAtOnce: 64 } });
    const scheduled = async () => (await stage.dayHandle(FIRST).describe()).raw.pendingActivities.length;
    await held[15].reached();
    assert.equal(await scheduled(), 16);
    for (const [index, pack] of held.entries()) {
      await pack.reached();
      pack.release();
      if (index === 0) await until(async () => (await scheduled()) === 17);
    }
    assert.equal((await handle.result()).written, 19);
  },

  async 'failing-pack-and-day'(stage) {
    const mends = [
      stage.fail({ name: 'convertObject', day: FIRST, index: 1 }, new Error('The thread died')),
      stage.fail({ name: 'listObjects', day: SECOND }, new Error('The listing broke')),
    ];
    const { status, failures, written } = await (await stage.start()).result();
    same([status, written, failures.length], ['incomplete', 6, 2]);
    assert.match(json(failures), /2024-04-01-18-00-00.*The thread died/);
    assert.match(json(failures), /"2024-04-02".*The listing broke/);
    for (const mend of mends) mend();
    await completes(stage, await stage.start());
  },

  async 'incomplete-run-fails-where-asked'(stage) {
    stage.fail({ name: 'convertObject', day: SECOND }, new Error('The thread died'));
    const handle = await stage.start({ failIfIncomplete: true });
    const { cause } = await handle.result().catch((error) => error);
    assert.match(cause.message, /2 of 6 objects could not be read.*The thread died.*salvage retry --dest/);
    same([cause.type, cause.details[0].status, cause.details[0].written], ['RunIncomplete', 'incomplete', 8]);
    assert.match((await handle.describe()).memo.result, /^incomplete: 4 of 6 objects read/);
  },

  /** The day in turn stands still, so the next reports that it waits. */
  async 'slow-day'(stage) {
    const { handle, release } = await startHeld(stage, { name: 'convertObject', day: FIRST, index: 1 });
    await handle.signal('stepProgress', 'nonsense');
    await stage.dayHandle(FIRST).signal('stepProgress', { activityId: 7 });
    const lines = `- ${FIRST}: working, 1 of 2 objects converted\n- ${SECOND}: waiting for ${FIRST} to commit`;
    await until(async () => (await details(handle)).includes(lines));
    assert.match(await details(handle), /^3 of 4 objects converted, with 1 day not counted yet/);
    release();
    await completes(stage, handle);
  },

  async 'dry-run-and-refusal-are-no-run'(stage) {
    await completes(stage, await stage.start());
    const handle = await stage.start({ kind: 'rollback', rollbacks: [{ from, dryRun: true }, { to: from }] });
    const { rollbacks } = await handle.result();
    same([rollbacks[0].rows, rollbacks[1].error], [6, '"to" ends what "from" begins, so give "from" too.']);
    assert.equal(await stage.record(), undefined);
  },

  async 'bad-configuration'(stage) {
    stage.fail({ name: 'convertObject', day: SECOND }, new UsageError('Access is denied'));
    await assert.rejects((await stage.start()).result(), (error) => error.cause.message === 'Access is denied');
    same([(await stage.record()).status, stage.called({ name: 'convertObject', day: SECOND }).length], ['failed', 1]);
  },

  async 'continue-as-new'(stage) {
    const { handle, release } = await startHeld(stage, { name: 'convertObject', day: FIRST });
    const day = stage.dayHandle(FIRST);
    const firstRuns = await Promise.all([handle, day].map((each) => each.describe()));
    await Promise.all([handle, day].map(lengthen));
    release();
    same((await completes(stage, handle)).objects, { listed: 6, read: 6, alreadyDone: 0, failed: 0 });
    for (const { workflowId, runId } of firstRuns) {
      const { status } = await stage.client.workflow.getHandle(workflowId, runId).describe();
      assert.equal(status.name, 'CONTINUED_AS_NEW');
    }
    const { memo } = await handle.describe();
    same([memo.source, memo.dest, memo.window], [stage.job.source.url, stage.job.dest.url, 'all time']);
    assert.equal(stage.called({ name: 'convertObject' }).length, 6);
  },

  /** The days start again in another order than they must commit in, and one of them has continued as new. */
  async 'recall-and-take-turns'(stage) {
    const { handle, release } = await startHeld(stage, { name: 'convertObject', day: SECOND, index: 0 });
    const next = stage.hold({ name: 'convertObject', day: SECOND, index: 1 });
    await lengthen(stage.dayHandle(SECOND));
    release();
    await next.reached();
    await until(() => stage.called({ name: 'listObjects', day: THIRD }).length > 0);
    await handle.signal('rollback', { from: FIRST, day: FIRST });
    await handle.signal('rollback', { run: stage.runId });
    const { rollbacks } = await completes(stage, handle);
    same(
      rollbacks.map(({ rows }) => rows),
      [4, 0],
    );
  },

  async 'replay-waits-and-pauses'(stage) {
    const consumer = await startConsumer((_, { length }) =>
      length === 2 ? { status: 429, headers: { 'retry-after': '3' } } : {},
    );
    const { dest } = stage.job;
    const events = ['a', 'b', 'c'].map((id) => ({ id, key: id, message: Buffer.from(`body-of-${id}`) }));
    const sending = { target: { kind: 'http', url: consumer.url } };
    const { name, runId } = await freeze(await openStore(dest), 'r-1', sending, events);
    const held = stage.hold({ name: 'sendEvents' });
    const handle = await stage.start({ replay: { dest, name, runId } }, 'replayWorkflow');
    await held.reached();
    for (let signals = 0; signals < LONG_HISTORY; signals++) await handle.signal('pause');
    held.release();
    await until(async () => (await handle.describe()).runId !== handle.firstExecutionRunId);
    const { sent, paused } = await handle.query('progress');
    same([sent, paused, consumer.requests.length], [1, true, 2]);
    await handle.signal('resume');
    same(await handle.result(), { selected: 3, sent: 3, refused: 0, status: 'completed' });
    same(
      consumer.accepted().map(({ body }) => body),
      events.map(({ message }) => String(message)),
    );
    consumer.stop();
  },

  async standby(stage) {
    const { runId } = await completes(stage, await stage.start());
    const handle = await stage.start({}, 'standbyWorkflow');
    await handle.signal('rollback', 'nonsense');
    await until(async () => /was refused/.test(await details(handle)));
    await handle.signal('rollback', { from });
    await until(async () => /withdrew 6 rows.*is completed/s.test(await details(handle)));
    await stage.assertClean();
    await assertKeptBefore(stage, runId);
    await handle.cancel();
    await assert.rejects(handle.result(), (error) => error.cause.name === 'CancelledFailure');
  },
};
