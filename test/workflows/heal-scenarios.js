import assert from 'node:assert/strict';
import { healRequestOf } from '../../dist/client/config/heal-request.js';
import { syncJobOf } from '../../dist/client/config/job.js';
import { until } from '../support/cli.js';
import { startIdConsumer } from '../support/id-consumer.js';
import { DAYS } from './rig.js';

const HAD = [...'abcd'].map((letter) => `${DAYS[0]}-${letter}`);

async function healing(stage, settings, guard) {
  const consumer = await startIdConsumer(HAD);
  const all = { source: stage.job.source.url, dest: stage.job.dest.url, ...consumer.settings, ...settings };
  const spec = { ...healRequestOf(all, guard).spec, by: { user: 'tester', host: 'test' } };
  const job = guard ? await syncJobOf(all) : stage.job;
  const handle = await stage.start({ job, spec, failIfIncomplete: true }, 'healWorkflow');
  return {
    consumer,
    handle,
    spec,
    isIn: (phase) => until(async () => (await handle.query('progress')).phase === phase, undefined, 200),
  };
}

const countsOf = ({ status, missingBefore, sent, missingAfter }) => [status, missingBefore, sent, missingAfter];

export const HEAL_SCENARIOS = {
  async 'heal-is-approved-and-waits-for-its-consumer'(stage) {
    const { consumer, handle, isIn } = await healing(stage, { maxHeal: 3, confirmWait: '10m' });
    await handle.signal('approve');
    await isIn('waiting');
    await until(() => stage.called({ name: 'checkApproval' }).length > 1);
    assert.deepEqual(consumer.posts(), []);
    consumer.onEvent = () => ({});
    await handle.signal('pause');
    await handle.signal('approve');
    await isIn('comparing');
    await handle.signal('resume');
    await until(() => stage.called({ name: 'confirmHeal' }).length > 1, undefined, 200);
    for (const id of consumer.posts()) consumer.ids.add(id);
    assert.deepEqual(countsOf(await handle.result()), ['completed', 8, 8, 0]);
    consumer.stop();
  },

  async 'heal-takes-new-settings'(stage) {
    const { consumer, handle, isIn, spec } = await healing(stage, { maxHeal: 3 });
    await isIn('waiting');
    await handle.signal('settings', { ...spec, maxHeal: 8 });
    assert.deepEqual(countsOf(await handle.result()), ['completed', 8, 8, 0]);
    consumer.stop();
  },

  async 'heal-stops-and-fails'(stage) {
    const { consumer, handle } = await healing(stage);
    consumer.onEvent = () => ({ status: 401 });
    const { cause } = await handle.result().catch((error) => error);
    assert.deepEqual([cause.type, countsOf(cause.details[0])], ['RunIncomplete', ['stopped', 8, 0, null]]);
    consumer.stop();
  },

  async 'heal-is-cancelled-while-sending'(stage) {
    const held = stage.hold({ name: 'sendEvents' });
    const { consumer, handle } = await healing(stage);
    await held.reached();
    await handle.cancel();
    await assert.rejects(handle.result(), ({ cause }) => cause.name === 'CancelledFailure');
    assert.deepEqual([consumer.posts(), stage.called({ name: 'endHeal' }).length], [[], 1]);
    consumer.stop();
  },

  async 'guard-records-its-failure'(stage) {
    const held = stage.hold({ name: 'findMissing' });
    const settings = { primordialDate: DAYS[0], snapshotTime: '2024-04-04' };
    const { consumer, handle } = await healing(stage, settings, { settleMs: 1000, everyMs: 1000 });
    consumer.answer = () => ({ status: 401 });
    await held.reached();
    held.release();
    const { cause } = await handle.result().catch((error) => error);
    assert.deepEqual([cause.type, countsOf(cause.details[0])], ['RunIncomplete', ['stopped', null, 0, null]]);
    assert.match(cause.details[0].error, /answered 401/);
    consumer.stop();
  },

  async 'guard-is-cancelled-while-it-syncs-again'(stage) {
    const waiting = stage.hold({ name: 'checkApproval' });
    const settings = { maxHeal: 3, primordialDate: DAYS[0], snapshotTime: '2024-04-04' };
    const { consumer, handle } = await healing(stage, settings, { settleMs: 1000, everyMs: 10_000 });
    await waiting.reached();
    const syncing = stage.hold({ name: 'beginRun' });
    waiting.release();
    await syncing.reached();
    await handle.cancel();
    syncing.release();
    await handle.result().catch(() => {});
    assert.equal(stage.called({ name: 'endHeal' }).length, 1);
    consumer.stop();
  },

  async 'guard-syncs-while-it-waits'(stage) {
    const settings = { maxHeal: 3, primordialDate: DAYS[0], snapshotTime: '2024-04-04' };
    const { consumer, handle } = await healing(stage, settings, { settleMs: 1000, everyMs: 1000 });
    await until(() => stage.called({ name: 'beginRun' }).length > 1, undefined, 200);
    await handle.signal('approve');
    assert.deepEqual(countsOf(await handle.result()), ['completed', 8, 8, 0]);
    consumer.stop();
  },
};
