// Parquet has no checksum here, so a changed byte of a value reads as another value.

import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { LocalFiles } from '../../dist/sql/local-files.js';
import { tableView } from '../../dist/sql/table-views.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage as run, scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly } from '../support/direct.js';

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
  await recoverDirectly({ ...settings, ...more?.(folder) });
  return { folder, settings };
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
