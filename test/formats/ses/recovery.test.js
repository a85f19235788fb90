import { join } from 'node:path';
import { fingerprintsOf } from '../../../dist/audit/verify/fingerprints.js';
import { verifyDestination } from '../../../dist/audit/verify/verify.js';
import { jobOf } from '../../../dist/client/config/job.js';
import { formatOf } from '../../../dist/formats/registry.js';
import { builderFor } from '../../../dist/model/column-builders.js';
import { columnsOf } from '../../../dist/table/schema.js';
import { writeObjects } from '../../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../../support/cli.js';
import { contextWith, recoverDirectly } from '../../support/direct.js';
import { eventsOfMessage } from '../../support/ses-events.js';
import { selectFrom } from '../../support/table.js';
import { testWith } from '../../support/tools.js';

const folder = scratchFolder();
const MESSAGES = Array.from({ length: 30 }, (_, number) => eventsOfMessage(number));
const EVENTS = MESSAGES.flat();
const lines = (events) => events.map((event) => `${JSON.stringify(event)}\n`);
const ofType = (events, ...types) => events.filter(({ eventType }) => types.includes(eventType));

function place(name, objects) {
  return { format: 'ses', source: writeObjects(join(folder, name), objects), dest: join(folder, `${name}-table`) };
}

const findings = async ({ dest }) => (await verifyDestination(contextWith(), { url: dest }, { deep: true })).findings;

const COUNTERS = {
  ...{ rejected: 'Reject', sent: 'Send', delivered: 'Delivery', bounced: 'Bounce', opened: 'Open', clicked: 'Click' },
  ...{ complained: 'Complaint', delayed: 'DeliveryDelay', rendering_failed: 'Rendering Failure' },
  subscription_changed: 'Subscription',
};

function pivotOf(events) {
  const timeOf = (event) => Date.parse(Object.values(event)[2].timestamp ?? event.mail.timestamp);
  const { messageId, destination } = events[0].mail;
  const times = Object.entries(COUNTERS).map(([name, type]) => [name, ofType(events, type).map(timeOf)]);
  return {
    message_id: messageId,
    recipient: destination,
    completion_time: new Date(Math.max(...events.map(timeOf))),
    ...Object.fromEntries(times.map(([name, all]) => [name, all.length])),
    ...Object.fromEntries(times.map(([name, all]) => [`${name}_at`, all.length ? new Date(Math.min(...all)) : null])),
  };
}

async function expectPivot({ dest }) {
  const expected = MESSAGES.map(pivotOf).sort((a, b) => (a.message_id < b.message_id ? -1 : 1));
  const rows = await selectFrom(dest, 'tables/ses_messages', 'select * from t order by message_id');
  expect(rows).toMatchObject(expected);
  expect(Object.keys(rows[0]).slice(0, 23)).toEqual(Object.keys(expected[0]));
}

test('a folder for each class: copies from other files and runs are duplicates, never conflicts', async () => {
  const byClass = Object.values(COUNTERS).map((type) => [`${type}/part.json`, lines(ofType(EVENTS, type))]);
  const settings = place('classes', Object.fromEntries(byClass));
  expect(await recoverDirectly(settings)).toMatchObject({ written: EVENTS.length, duplicates: 0, rejected: 0 });

  const pretty = EVENTS.map(({ eventType, ...rest }) => JSON.stringify({ ...rest, eventType }, null, 2));
  const wrapped = lines(pretty.map((Message) => ({ Type: 'Notification', TopicArn: 't', Message })));
  writeObjects(settings.source, { 'again/pretty.json': pretty, 'again/sns.json': wrapped });
  expect(await recoverDirectly(settings)).toMatchObject({ written: 0, duplicates: 2 * EVENTS.length, conflicts: 0 });
  await expectPivot(settings);
  expect(await selectFrom(settings.dest, 'events', 'select distinct etl_time = _run_time as same from t')).toEqual([
    { same: true },
  ]);
  expect(await findings(settings)).toEqual([]);
});

test('mixed objects: a later run with more classes picks them up, and one with fewer is refused', async () => {
  const settings = place('mixed', {
    '2024/04/01/23/a': lines(EVENTS.slice(0, 40)),
    '2024/04/02/00/b': lines(EVENTS.slice(35)),
  });
  const chosen = ofType(EVENTS, 'Bounce', 'Rendering Failure').length;
  const first = await recoverDirectly({ ...settings, classes: ['BOUNCE', 'rendering-failure'] });
  expect(first).toMatchObject({ written: chosen, skipped: EVENTS.length + 5 - chosen - first.duplicates });
  await expect(recoverDirectly({ ...settings, classes: ['bounce', 'open'] })).rejects.toThrow(
    'with --classes "bounce,rendering failure"',
  );
  expect(await recoverDirectly(settings)).toMatchObject({ skipped: 0, duplicates: 5, conflicts: 0 });
  await expectPivot(settings);
  expect(await findings(settings)).toEqual([]);
});

test.each(['bucket', 'filename', 'event_data'])('verify sees a change of %s, which dedupe looks past', async (name) => {
  const format = await formatOf({ format: 'ses' });
  const [a, b] = ['a', 'b'].map((value) => {
    const columns = columnsOf('events', format).map((spec) => {
      const builder = builderFor(spec);
      if (spec.type === 'text') builder.addText(spec.name === name ? value : 'same');
      else builder.addNull();
      return builder.column();
    });
    return fingerprintsOf(format, 'events', { rows: 1, columns });
  });
  expect(a.keys).toEqual(b.keys);
  expect(a.stamps).not.toEqual(b.stamps);
});

test('--classes is checked', async () => {
  const settings = { source: 'a', dest: 'b', format: 'ses' };
  await expect(jobOf({ ...settings, classes: ['bounced'] })).rejects.toThrow('Did you mean "bounce"?');
  await expect(jobOf({ ...settings, format: 'pismo', classes: ['bounce'] })).rejects.toThrow('--format ses');
  expect((await jobOf(settings)).reading).toBeUndefined();
});

testWith('temporal')(
  'watch follows both layouts, and reads times without a zone as UTC wherever it runs',
  async () => {
    const mail = (messageId) => ({ messageId, timestamp: '2024-04-01 10:00:00.5' });
    const { source, dest } = place('watched', {
      'send/a.json': lines([{ eventType: 'Send', mail: mail('a'), send: '{}' }]),
    });
    const options = { home: join(folder, 'home'), env: { TZ: 'America/Sao_Paulo' } };
    const flags = ['--format', 'ses', '--source', source, '--dest', dest, '--primordial-date', '2024-04-01'];
    const watch = startSalvage(['watch', ...flags, '--classes', 'send,open', '--interval', '1s'], options);
    const messages = (count) =>
      until(
        async () => (await selectFrom(dest, 'tables/ses_messages').catch(() => [])).length === count,
        () => watch.output.stderr,
      );
    try {
      await messages(1);
      const hour = new Date().toISOString().slice(0, 13).replace(/\D/g, '/');
      // Without a time of its own, the open takes the mail's in the pivot.
      writeObjects(source, {
        [`${hour}/b`]: lines(['Open', 'Click'].map((eventType) => ({ eventType, mail: mail('b') }))),
      });
      writeObjects(source, { 'send/c.json': lines([{ eventType: 'Send', mail: mail('c') }]) });
      await messages(3);
    } finally {
      watch.child.kill('SIGINT');
      await watch.done;
    }
    const sql = 'SELECT message_id, completion_time, clicked FROM ses_messages ORDER BY 1';
    expect((await salvage(['query', '--dest', dest, '--json', sql], options)).json).toEqual(
      ['a', 'b', 'c'].map((message_id) => ({ message_id, completion_time: '2024-04-01T10:00:00.500Z', clicked: 0 })),
    );
  },
  200_000,
);
