import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { differenceOf } from '../../dist/audit/diff.js';
import { withQuery } from '../../dist/client/app/query.js';
import { withSelection } from '../../dist/client/app/selection.js';
import { Messages } from '../../dist/deliver/selection/message.js';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { Database } from '../../dist/sql/database.js';
import { LocalFiles } from '../../dist/sql/local-files.js';
import { tableView } from '../../dist/sql/table-views.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { compactDirectly, recoverDirectly, vacuumDirectly } from '../support/direct.js';

const root = scratchFolder();

/** Two files for each day, which `compact` retires. */
async function tableOf(days, eventsPerFile = 1) {
  const folder = mkdtempSync(join(root, 'case-'));
  const settings = { source: join(folder, 'source'), dest: join(folder, 'dest') };
  for (const hour of ['10', '11']) {
    for (let day = 10; day < 10 + days; day++) {
      const time = `2024-04-${day}T${hour}:00:00`;
      const events = Array.from({ length: eventsPerFile }, (_, n) => event(`${day}-${hour}-${n}`, time));
      writeObjects(settings.source, { [pismoKey(time)]: events });
    }
    await recoverDirectly(settings);
  }
  return settings;
}

async function retire(settings) {
  await compactDirectly(settings);
  expect(filesBelow(join(settings.dest, 'work/retired'))).not.toEqual([]);
}

async function countThrough(store, ledger, state, meanwhile) {
  const local = new LocalFiles(store);
  const database = await Database.open([await tableView(ledger, state, local, 'events')]);
  try {
    await meanwhile?.();
    return Number((await database.readAll('SELECT count(DISTINCT event_id) FROM events')).value(0, 0));
  } finally {
    database.close();
    await local.close();
  }
}

test('a view, as a module build has it, outlasts compact and vacuum', async () => {
  const settings = await tableOf(2);
  const store = await openStore({ url: settings.dest });
  const upkeep = () => retire(settings).then(() => vacuumDirectly(settings));
  expect(await countThrough(store, ledgerOf(store), await ledgerOf(store).read(), upkeep)).toBe(4);
});

test('diff and a selection give the rows that they began with', async () => {
  const settings = await tableOf(2);
  const have = join(root, 'have.txt');
  writeFileSync(have, '10-10-0');
  await withSelection({ dest: settings.dest, have }, { log() {} }, async (selection) => {
    await retire(settings);
    expect(await differenceOf(selection)).toMatchObject({ events: 4, missing: 3 });
    const ids = [];
    for await (const { id } of (await Messages.of(selection)).events()) ids.push(id);
    expect(ids).toEqual(['10-11-0', '11-10-0', '11-11-0']);
  });
});

test('a query goes on when its files are retired in mid-stream', async () => {
  const settings = await tableOf(12, 40);
  // The result is far larger than DuckDB's buffer, so the later files are not open yet.
  const sql = 'SELECT event_id, repeat(event_id, 40000) FROM events';
  let count = 0;
  await withQuery({ dest: settings.dest }, { sql }, async ({ rows }) => {
    for await (const _ of rows) if (count++ === 0) await retire(settings);
  });
  expect(count).toBe(960);
});

test.each(['local', 'remote'])('a %s file that moves between its lookup and its reading is followed', async (kind) => {
  const settings = await tableOf(1);
  const store = await openStore({ url: settings.dest });
  const state = await ledgerOf(store).read();
  let retiring;
  const racing = {
    url: kind === 'local' ? store.url : 's3://bucket/table',
    stream: (key) => store.stream(key),
    async stat(key) {
      const found = await store.stat(key);
      retiring ??= retire(settings);
      await retiring;
      return found;
    },
  };
  expect(await countThrough(racing, ledgerOf(store), state)).toBe(2);
});

// /dev/shm is another file system, where a hard link cannot be made.
const TEMP_FOLDERS = [['the same', root], ...(existsSync('/dev/shm') ? [['another', '/dev/shm']] : [])];

test.each(TEMP_FOLDERS)(
  'with few descriptors and a temp folder on %s file system, nothing is left or lost',
  async (_, parent) => {
    const settings = await tableOf(2);
    const temp = mkdtempSync(join(parent, 'salvage-test-'));
    const script = `
    import { openSync, renameSync } from 'node:fs';
    import { Messages } from '${new URL('../../dist/deliver/selection/message.js', import.meta.url)}';
    import { withSelection } from '${new URL('../../dist/client/app/selection.js', import.meta.url)}';
    const dest = process.argv[1];
    while (openSync('/dev/null') < 256);
    await withSelection({ dest }, { log() {} }, async (selection) => {
      renameSync(dest + '/events', dest + '/gone');
      for await (const { id } of (await Messages.of(selection)).events()) console.log(id);
    });`;
    try {
      const command = ['ulimit -n 512 && exec "$@"', 'sh', process.execPath, '--input-type=module', '-e', script];
      const printed = execFileSync('sh', ['-c', ...command, settings.dest], { env: { ...process.env, TMPDIR: temp } });
      expect(String(printed)).toBe('10-10-0\n10-11-0\n11-10-0\n11-11-0\n');
      expect(readdirSync(temp)).toEqual([]);
    } finally {
      rmSync(temp, { recursive: true });
    }
  },
);

test('a reader writes nothing in the destination, and leaves no file open', async () => {
  const { dest } = await tableOf(2);
  const before = filesBelow(dest);
  const paths = await withSelection({ dest }, { log() {} }, async ({ view }) => {
    expect(filesBelow(dest)).toEqual(before);
    return view.files.map(({ path }) => path);
  });
  expect(paths.filter((path) => existsSync(path) && readlinkSync(path).startsWith(dest))).toEqual([]);
});
