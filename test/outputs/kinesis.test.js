import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { jobOf } from '../../dist/client/config/job.js';
import { filesBelow } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage } from '../support/cli.js';
import {
  compactDirectly,
  deliverDirectly,
  recoverDirectly,
  rollbackDirectly,
  vacuumDirectly,
} from '../support/direct.js';
import { FAKE_KEYS, serveJson, startKinesis } from '../support/kinesis-server.js';
import { badRow, configFor, range, TRUNCATED, writeLines } from './bad-rows.js';
import { jsonLines } from './sinks.js';

const root = scratchFolder();
let kinesis;
beforeAll(async () => {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS')) delete process.env[name];
  Object.assign(process.env, FAKE_KEYS);
  kinesis = await startKinesis();
});
afterAll(() => kinesis.stop());
beforeEach(() => Object.assign(kinesis, { calls: [], fault: undefined }));

async function setUp(name, more = { format: 'snowplow', recoveryConfig: configFor('easy') }) {
  const [source, dest, url] = [join(root, name, 'in'), join(root, name, 'out'), await kinesis.create(name)];
  const settings = { source, dest, sink: [url], kinesisEndpoint: kinesis.endpoint, region: 'eu-west-1', ...more };
  const ids = async () =>
    (await kinesis.read(url)).map(({ data }) => Number(/id-(\d+)-/.exec(data)[1])).sort((a, b) => a - b);
  return { source, dest, url, settings, ids };
}

test('every payload arrives and the counters balance, through throttling, partial failures and a kill -9', async () => {
  const { source, dest, url, ids } = await setUp('killed');
  writeLines(
    source,
    'a.json',
    range(1700).map((id) => badRow(id)),
  );
  writeLines(source, 'b.json', [TRUNCATED, badRow(9999, 'hard'), 'junk', ...range(1300, 1700).map((id) => badRow(id))]);
  const metrics = [];
  const cloudwatch = await serveJson((_, body) => metrics.push(body) && { status: 200, json: {} });
  const args = [
    ...['recover', '--source', source, '--dest', dest, '--format', 'snowplow', '--recovery-config', configFor('easy')],
    ...[
      '--sink',
      url,
      '--sink-endpoint',
      kinesis.endpoint,
      '--cloudwatch',
      '--cloudwatch-endpoint',
      cloudwatch.endpoint,
    ],
    ...['--failed-output', join(root, 'failed'), '--region', 'eu-west-1', '--json'],
  ];
  const options = { home: join(root, 'home'), env: FAKE_KEYS };
  try {
    const first = startSalvage(args, options);
    const kill = () => first.child.kill('SIGKILL') && first.done;
    const faults = {
      2: { throttle: true },
      3: { fails: (index) => index % 3 === 0 },
      6: { instead: kill },
      8: { fails: (index) => index > 0 },
      9: { throttle: true },
    };
    kinesis.fault = () => faults[kinesis.calls.length];
    expect((await first.done).signal).toBe('SIGKILL');
    const { code, json } = await salvage(args, options);
    const counts = { records: 3003, recovered: 3000, failed: 2, unrecoverable: 1 };
    expect({ code, ...json }).toMatchObject({ code: 3, ...counts, sinks: [{ rows: 2 }, { url, rows: 3000 }] });
    expect((await salvage(['status', '--dest', dest, '--json'], options)).json).toMatchObject(counts);
  } finally {
    await cloudwatch.stop();
  }

  const arrived = await ids();
  expect([...new Set(arrived)]).toEqual(range(3000));
  expect(arrived.length - 3000).toBeGreaterThan(0);
  expect(arrived.length - 3000).toBeLessThanOrEqual(500);
  const records = await kinesis.read(url);
  expect(new Set(records.map(({ key }) => key)).size).toBe(3000);
  for (const shard of range(4))
    expect(records.filter((record) => record.shard.endsWith(shard)).length).toBeGreaterThan(600);
  expect(metrics.map(({ Namespace }) => Namespace)).toEqual(['snowplow/event-recovery']);
  expect(Object.fromEntries(metrics[0].MetricData.map(({ MetricName, Value }) => [MetricName, Value]))).toEqual({
    numRecordsIn: 3003,
    events_recovered: 3000,
    events_failed: 2,
    events_unrecoverable: 1,
  });
  expect(readdirSync(join(dest, 'ledger')).length).toBeLessThan(10);
  expect(filesBelow(join(dest, 'ledger/streams')).length).toBeLessThan(6);
  expect((await salvage(['verify', '--dest', dest], options)).code).toBe(0);
  const { stdout } = await salvage(['rollback', '--dest', dest, '--from', '1970-01-01', '--dry-run'], options);
  expect(stdout).toMatch(/cannot unsend: what went to kinesis:\/\/killed stays there. The rerun does not send/);
});

test('a changed config, upkeep and a rollback send nothing twice, and changed bytes are sent', async () => {
  const { source, settings, ids } = await setUp('again');
  writeLines(
    source,
    'a.json',
    range(30).map((id) => badRow(id, ['easy', 'hard', 'worst'][id % 3])),
  );
  writeLines(source, 'b.json', [badRow(30), badRow(30)]);
  expect((await recoverDirectly(settings)).sinks).toMatchObject([{ added: 12 }]);
  const second = await recoverDirectly({ ...settings, recoveryConfig: configFor('easy', 'hard') });
  expect(second.sinks).toMatchObject([{ added: 10, rows: 22 }]);
  await compactDirectly(settings);
  await vacuumDirectly(settings);
  const last = { ...settings, recoveryConfig: configFor('easy', 'hard', 'worst') };
  expect((await recoverDirectly(last)).sinks).toMatchObject([{ added: 10, rows: 32 }]);
  expect(await rollbackDirectly(last, { from: '1970-01-01' })).toMatchObject({ written: 32, sinks: [{ added: 0 }] });
  expect(await ids()).toEqual([...range(31), 30]);
  writeLines(source, 'b.json', [badRow(31)]);
  await recoverDirectly(last);
  expect(await ids()).toEqual([...range(31), 30, 31]);
});

test('other formats send their JSON lines, within the limits, and name what is too large', async () => {
  const { source, url, settings } = await setUp('large', { format: 'json' });
  const sizes = [...range(7).map(() => 900_000), 1_100_000, 10];
  writeLines(
    source,
    'a.json',
    sizes.map((size, id) => JSON.stringify({ id, text: 'x'.repeat(size) })),
  );
  const lines = join(root, 'lines');
  const { status, sinks } = await recoverDirectly({ ...settings, sink: [url, lines] });
  const named = [expect.stringMatching(/^2024\/04\/01\/a.json at offset 6300133 /)];
  expect({ status, ...sinks[1] }).toMatchObject({ status: 'completed', rows: 8, passedOver: { count: 1, named } });
  const small = jsonLines(lines).filter((line) => line.length < 2 ** 20);
  expect((await kinesis.read(url)).map(({ data }) => String(data)).sort()).toEqual(
    small.map((line) => `${line}\n`).sort(),
  );
  expect(kinesis.calls.map((records) => records.length)).toEqual([5, 1, 2]);
});

test('an outage in the middle of a batch repeats nothing, and two senders stay within the bound', async () => {
  const { source, settings, ids } = await setUp('outage');
  writeLines(
    source,
    'a.json',
    range(1800).map((id) => badRow(id)),
  );
  kinesis.fault = () => (kinesis.calls.length === 1 ? { fails: (index) => index >= 490 } : { throttle: true });
  const { status, sinks } = await recoverDirectly(settings);
  expect([status, sinks[0].error]).toEqual(['incomplete', expect.stringMatching(/Add shards, or lower --rate/)]);
  expect(kinesis.calls[1]).toEqual(kinesis.calls[0].slice(490));
  kinesis.fault = undefined;
  expect((await Promise.all([deliverDirectly(settings), deliverDirectly(settings)])).flat()).toMatchObject([
    { rows: 1800 },
    { rows: 1800 },
  ]);
  const arrived = await ids();
  expect(arrived.slice(0, 490)).toEqual(range(490));
  expect([...new Set(arrived)]).toEqual(range(1800));
  expect(arrived.length).toBeLessThanOrEqual(2300);
});

test('--rate spaces the records out', async () => {
  const { source, settings } = await setUp('slow');
  writeLines(
    source,
    'a.json',
    range(40).map((id) => badRow(id)),
  );
  const started = performance.now();
  await recoverDirectly({ ...settings, rate: 40 });
  expect(performance.now() - started).toBeGreaterThan(950);
  expect(kinesis.calls.map((records) => records.length)).toEqual([10, 10, 10, 10]);
});

test('a missing stream and stray flags are refused at the start', async () => {
  const { source, dest, settings } = await setUp('refused');
  writeLines(source, 'a.json', [badRow(1)]);
  await expect(recoverDirectly({ ...settings, sink: ['kinesis://absent'] })).rejects.toMatchObject({
    name: 'UsageError',
    message: expect.stringMatching(/kinesis:\/\/absent does not exist/),
  });
  expect(readdirSync(join(dest, '..'))).toEqual(['in']);
  await expect(jobOf({ ...settings, sink: ['kinesis://a/b'] })).rejects.toThrow(/kinesis:\/\/STREAM/);
  await expect(jobOf({ source, dest, rate: 5 })).rejects.toThrow(/--rate belongs to a Kinesis sink/);
  await expect(jobOf({ source, dest, cloudwatch: true })).rejects.toThrow(/belongs to --format snowplow/);
});
