import { cpSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadSettings } from '../../dist/client/config/load-settings.js';
import { canonicalSinkUrl } from '../../dist/outputs/registry.js';
import { openStore } from '../../dist/stores/open.js';
import { Process } from '../chaos/process.js';
import { download, event, filesBelow, ORG, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { begin, contextWith, deliverDirectly, recoverDirectly, rollbackDirectly, visit } from '../support/direct.js';
import { startS3 } from '../support/s3-server.js';
import { KEYS, smallArchive, TIMES } from '../support/small-table.js';
import { testWith } from '../support/tools.js';
import { jsonFiles, jsonIds, jsonLines, watchingWrites } from './sinks.js';

const root = scratchFolder();

function setUp() {
  const settings = smallArchive(root);
  const folder = join(dirname(settings.dest), 'json');
  return { folder, settings: { ...settings, sink: [`jsonl://${folder}`] } };
}

async function commitOnly(settings) {
  const { run, days } = await begin(settings);
  for (const day of days) await visit(run, day);
}

test('files each event under its hour, on one line, with its digits and without nulls', async () => {
  const { folder, settings } = setUp();
  const pretty =
    '{"event_id":"p","timestamp":"2024-04-01T23:30:00-03:00","data":{\r\n  "n": 10.10,\n  "big": 9007199254740993123, "s": "a\\n b"\n}}';
  writeObjects(settings.source, { [KEYS[0]]: [pretty, '{"event_id":"timeless"}'] });
  const { runId } = await recoverDirectly(settings);
  const [line, ...others] = jsonLines(join(folder, 'year=2024/month=04/day=02/hour=02'));
  expect(others).toEqual([expect.stringContaining('"timeless"')]);
  expect(line).toContain('"data":{"n": 10.10,"big": 9007199254740993123, "s": "a\\n b"}');
  expect(JSON.parse(line)).toMatchObject({ org_id: ORG, _event_time: '2024-04-02T02:30:00.000Z', _run_id: runId });
  expect(line).not.toMatch(/null|"cid"/);
  expect(jsonIds(folder)).toEqual(['b', 'c', 'd', 'p', 'timeless']);
  expect(filesBelow(folder).filter((path) => !path.startsWith('_salvage'))).toEqual(jsonFiles(folder));
});

test('ends with each row once, and never shows one twice, after a crash at any write', async () => {
  const { folder, settings } = setUp();
  await recoverDirectly(settings);
  writeObjects(settings.source, { [KEYS[0]]: [event('a', TIMES[0]), event('x', TIMES[0])] });
  await commitOnly(settings);
  cpSync(folder, `${folder}-before`, { recursive: true });
  let crashes = 0;
  for (let crashed = true; crashed; crashes++) {
    rmSync(folder, { recursive: true });
    cpSync(`${folder}-before`, folder, { recursive: true });
    let left = crashes;
    const [underWay, ends] = [[], []];
    const before = () => {
      if (left-- <= 0) throw new Error('crashed');
      underWay.push(new Promise((done) => ends.push(done)));
    };
    const open = watchingWrites(openStore, folder, { before, after: () => ends.pop()() });
    crashed = (await deliverDirectly(settings, contextWith({ open })))[0].error !== undefined;
    await Promise.all(underWay);
    expect(jsonIds(folder)).toEqual([...new Set(jsonIds(folder))]);
    await deliverDirectly(settings);
    expect(jsonIds(folder).join('')).toBe('abcdx');
    expect(filesBelow(join(folder, '_salvage/staged'))).toEqual([]);
  }
  expect(crashes).toBeGreaterThan(10);
});

test('a deliverer that wakes after a rollback brings no row back', async () => {
  const { folder, settings } = setUp();
  await commitOnly(settings);
  let overtaken = false;
  const before = async (method, key) => {
    if (overtaken || method !== 'putIfAbsent' || !key.startsWith('log/')) return;
    overtaken = true;
    await deliverDirectly(settings);
    await rollbackDirectly(settings, { from: TIMES[0], rerun: false });
  };
  const open = watchingWrites(openStore, folder, { before });
  expect(await deliverDirectly(settings, contextWith({ open }))).toMatchObject([{ rows: 0, added: 0 }]);
  expect(jsonIds(folder)).toEqual([]);
});

test("a dead deliverer's copy that lands after a rollback is removed by the next delivery", async () => {
  const { folder, settings } = setUp();
  await commitOnly(settings);
  const dying = new Process({
    faultFor: ({ key, copy }) => copy && key.startsWith('year=') && 'crash with a copy under way',
  });
  await deliverDirectly(settings, dying.context);
  await dying.settle();
  await rollbackDirectly(settings, { from: TIMES[0] });
  for (const land of dying.copiesUnderWay) await land();
  expect(jsonIds(folder).length).toBeGreaterThan(4);
  await deliverDirectly(settings);
  expect(jsonIds(folder)).toEqual(['a', 'b', 'c', 'd']);
});

testWith('minio')('delivers to a bucket, and follows a rollback there', async () => {
  const s3 = await startS3();
  Object.assign(process.env, s3.env);
  try {
    const url = `s3://${await s3.createBucket()}/lines`;
    const settings = { ...smallArchive(root), sink: [`json://${url}`], sinkEndpoint: s3.endpoint };
    await recoverDirectly(settings);
    await rollbackDirectly(settings, { from: TIMES[1], rerun: false });
    expect(jsonIds(await download({ url, endpoint: s3.endpoint }, join(root, 'bucket')))).toEqual(['a']);
  } finally {
    await s3.stop();
  }
});

test('refuses a folder that overlaps another, or that holds rows already', async () => {
  const { folder, settings } = setUp();
  const { source, dest } = settings;
  for (const sink of [
    [join(source, 'out')],
    [dest],
    [join(dest, 'events/x')],
    [join(dest, 'replays')],
    [folder, join(folder, 'inner')],
  ]) {
    await expect(recoverDirectly({ ...settings, sink })).rejects.toThrow(/overlaps/);
  }
  writeObjects(folder, { 'year=2020/old.json': '{}' });
  await expect(recoverDirectly(settings)).rejects.toThrow(/rows could double/);
  expect((await recoverDirectly({ ...settings, sink: [join(dest, 'json')] })).sinks).toMatchObject([{ rows: 4 }]);
});

test("a config file's sinks start at the file", async () => {
  writeObjects(root, { 'sinks.yaml': 'sinks: [json://out, "postgresql://me@db.example/bank"]' });
  const { sink } = await loadSettings({ config: join(root, 'sinks.yaml') });
  expect(sink.map(canonicalSinkUrl)).toEqual([join(root, 'out'), 'postgres://me@db.example:5432/bank']);
});

test.each([
  ['postgres://me:hunter2@db/bank', /PGPASSWORD/],
  ['postgres://me:hunter2/#?@db/bank', /PGPASSWORD/],
  ['postgres://me@db/bank?password=hunter2', /PGPASSWORD/],
  ['host=db password=hunter2', /PGPASSWORD/],
  ['postgres://me@db/bank?pass%77ord=hunter2', /no settings but/],
  ['postgres://me@db', /no database/],
  ['postgres://me@db/bank?table=a.b.c', /one or two names/],
  [`postgres://me@db/bank?table=${'é'.repeat(32)}`, /63 bytes/],
  ['mysql://db/bank', /no mysql:\/\/ sink/],
])('refuses %s', (url, message) => {
  expect(() => canonicalSinkUrl(url)).toThrow(message);
  expect(() => canonicalSinkUrl(url)).not.toThrow(/hunter2/);
});
