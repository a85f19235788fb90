// Parquet has no checksum here, so a changed byte of a value reads as another value.

import { existsSync, mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { query } from '../../dist/client/api.js';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { LocalFiles } from '../../dist/sql/local-files.js';
import { tableView } from '../../dist/sql/table-views.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage as run, scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly, rollbackDirectly } from '../support/direct.js';

const root = scratchFolder();
const salvage = (args) => run(args, { home: join(root, 'home') });
const TIME = '2024-04-01T10:00:00';
const REFUSAL = /part-\S+\.parquet is not the file that was committed\. Run "salvage verify .*--repair/;

async function recovered(more) {
  const folder = mkdtempSync(join(root, 'case-'));
  const source = writeObjects(join(folder, 'source'), {
    [pismoKey(TIME)]: [event('a', TIME, { amount: 100 }), '{"amount":100,'],
  });
  const settings = { source, dest: join(folder, 'dest'), compression: 'none' };
  const { runId } = await recoverDirectly({ ...settings, ...more?.(folder) });
  return { folder, settings, runId };
}

function alter({ dest }, table) {
  const path = join(dest, table, filesBelow(join(dest, table))[0]);
  const text = readFileSync(path, 'latin1');
  expect(text).toContain('"amount":100');
  writeFileSync(path, text.replaceAll('"amount":100', '"amount":900'), 'latin1');
}

describe('a table with an altered amount', () => {
  let [folder, settings, consumer] = [];
  beforeAll(async () => {
    ({ folder, settings } = await recovered());
    consumer = await startConsumer();
    writeFileSync(join(folder, 'have.txt'), 'a\n');
    alter(settings, 'events');
    alter(settings, 'rejects');
  });
  afterAll(() => consumer.stop());

  test.each([
    ['export', () => ['--out', join(folder, 'out.jsonl')]],
    ['export', () => ['--rejects', '--out', join(folder, 'out')]],
    ['query', () => ['select data from events']],
    ['diff', () => ['--have', join(folder, 'have.txt')]],
    ['replay', () => ['--target', consumer.url, '--yes']],
  ])('is refused by %s, case %#', async (verb, flags) => {
    const { code, stdout, stderr } = await salvage([verb, '--dest', settings.dest, ...flags()]);
    expect([code, stdout, stderr]).toEqual([2, '', expect.stringMatching(REFUSAL)]);
    expect(consumer.requests).toEqual([]);
    expect(filesBelow(folder).filter((path) => path.startsWith('out'))).toEqual([]);
  });

  test('gives the true amount after a repair', async () => {
    await salvage(['verify', '--dest', settings.dest, '--repair']);
    const { stdout } = await salvage(['query', '--dest', settings.dest, 'select data from events']);
    expect(stdout).toContain('{"amount":100}');
  });
});

test('a remote file is read once, and refused where it is altered', async () => {
  const { settings } = await recovered();
  const store = await openStore({ url: settings.dest });
  const read = [];
  const remote = {
    url: 's3://bucket/table',
    stat: (key) => store.stat(key),
    stream(key) {
      read.push(key);
      return store.stream(key);
    },
  };
  const view = async () => {
    const [ledger, local] = [ledgerOf(store), new LocalFiles(remote)];
    await tableView(ledger, await ledger.read(), local, 'events').finally(() => local.close());
  };
  await view();
  expect(read).toHaveLength(1);
  alter(settings, 'events');
  await expect(view()).rejects.toThrow(`s3://bucket/table/${read[0]} is not the file that was committed`);
});

test('dedupe keys are not built again from an altered file', async () => {
  const { settings } = await recovered();
  alter(settings, 'events');
  rmSync(join(settings.dest, 'work/keys'), { recursive: true });
  writeObjects(settings.source, { [pismoKey(TIME, 'b')]: [event('a', TIME, { amount: 100 })] });
  const flags = ['--source', settings.source, '--dest', settings.dest, '--json'];
  expect(await salvage(['recover', ...flags])).toMatchObject({ code: 2, stderr: expect.stringMatching(REFUSAL) });
  await salvage(['verify', '--dest', settings.dest, '--repair']);
  expect((await salvage(['recover', ...flags])).json).toMatchObject({ status: 'completed' });
  const { stdout } = await salvage(['verify', '--dest', settings.dest, '--deep', '--json']);
  expect(JSON.parse(stdout).findings).toEqual([]);
  expect((await salvage(['trace', '--dest', settings.dest, 'a'])).stdout).not.toContain('conflict');
});

test.each([
  ['cut short', (path) => truncateSync(path, 100), REFUSAL],
  ['deleted', rmSync, /part-\S+ is in the ledger but not in the destination\. Run "salvage verify .*--repair/],
])('trace names a file that was %s, and the fix', async (_, damage, message) => {
  const { dest } = (await recovered()).settings;
  damage(join(dest, 'events', filesBelow(join(dest, 'events'))[0]));
  expect((await salvage(['trace', '--dest', dest, 'a'])).stderr).toMatch(message);
});

test('trace shows no row of an altered file, and says that it has not checked the files where it finds none', async () => {
  const { settings } = await recovered();
  alter(settings, 'events');
  const trace = (id) => salvage(['trace', '--dest', settings.dest, id]);
  expect(await trace('a')).toMatchObject({ code: 2, stderr: expect.stringMatching(REFUSAL) });
  expect((await trace('other')).stdout).toContain('Not checked: whether a file of the table was altered.');
});

test('no repair is suggested for an altered file of an earlier state', async () => {
  const { settings, runId } = await recovered();
  await rollbackDirectly(settings, { from: '2024-04-01' });
  for (const path of filesBelow(join(settings.dest, 'work/retired')))
    truncateSync(join(settings.dest, 'work/retired', path), 100);
  const { stderr } = await salvage(['query', '--dest', settings.dest, '--at', runId, 'from events']);
  expect(stderr).toContain('no repair rebuilds it. Put it back from a backup.');
});

test('a repair is suggested for a destination that lies below a folder work/retired', async () => {
  const { folder } = await recovered((folder) => ({ dest: join(folder, 'work/retired/dest') }));
  const dest = join(folder, 'work/retired/dest');
  alter({ dest }, 'events');
  await expect(query('from events', { dest })).rejects.toThrow(REFUSAL);
});

test('a sink gets nothing from a file that was altered after another sink had it', async () => {
  const { folder, settings } = await recovered((folder) => ({ sink: [join(folder, 'first')] }));
  alter(settings, 'events');
  const sink = join(folder, 'second');
  const summary = await recoverDirectly({ ...settings, sink: [sink] });
  expect([summary.status, JSON.stringify(summary)]).toEqual([
    'incomplete',
    expect.stringContaining('is not the file that'),
  ]);
  const written = existsSync(sink) ? filesBelow(sink).map((path) => readFileSync(join(sink, path), 'utf8')) : [];
  expect(written.join()).not.toContain('amount');
});

test('a module is not built from an altered file, and its error names the file', async () => {
  const { settings } = await recovered();
  alter(settings, 'events');
  const summary = await recoverDirectly({ ...settings, bodies: true });
  const error = expect.stringMatching(/part-\S+ is not the file that was committed\. Run "salvage verify --repair"/);
  expect(summary.modules).toMatchObject([{ error }]);
  expect(existsSync(join(settings.dest, 'tables'))).toBe(false);
});
