import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Ledger } from '../../dist/ledger/ledger.js';
import { runIn } from '../../dist/ledger/state.js';
import { compact } from '../../dist/maintain/upkeep/compact.js';
import { vacuum } from '../../dist/maintain/upkeep/vacuum.js';
import { DAY, HOUR } from '../../dist/model/time.js';
import { inMemory } from '../../dist/parquet/file.js';
import { openFile } from '../../dist/parquet/footer.js';
import { openStore } from '../../dist/stores/open.js';
import { wrapStore } from '../chaos/faulty-store.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import {
  begin,
  commit,
  contextWith,
  convert,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  step,
} from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { eventIds, rowsOf, selectFrom } from '../support/table.js';

const root = scratchFolder();
const timeOf = (n) => `2024-04-01T06:${String(n).padStart(2, '0')}:00`;
const below = ({ dest }, folder) => filesBelow(join(dest, folder));

/** `serve` sees each of the ledger's requests. */
async function ledgerAt({ dest }, serve) {
  const store = await openStore({ url: dest });
  return new Ledger(serve ? wrapStore(store, serve) : store);
}
const compacting = async (settings, options, serve) => compact(contextWith(), await ledgerAt(settings, serve), options);
const vacuuming = async (settings, options, serve) => {
  await sleep(2);
  return vacuum(contextWith(), await ledgerAt(settings, serve), { retainHours: 0, ...options });
};
const arrive = ({ source }, n, records = [event(`e${n}`, timeOf(n))]) =>
  writeObjects(source, { [pismoKey(timeOf(n))]: records });

/** A day with a file from each of some runs. */
async function dripped(runs, recordsOf = () => undefined) {
  const folder = mkdtempSync(join(root, 'case-'));
  const settings = { source: join(folder, 'source'), dest: join(folder, 'dest') };
  for (let n = 0; n < runs; n++) {
    arrive(settings, n, recordsOf(n));
    await recoverDirectly(settings);
  }
  return settings;
}

/** Does `action` once, just before the first entry is put. */
function beforeEntry(action) {
  let due = true;
  return async ({ operation, perform }) => {
    if (due && operation === 'putIfAbsent') {
      due = false;
      await action();
    }
    return perform();
  };
}

describe('compact', () => {
  test('makes one row group of many, and keeps rows, objects and dedupe keys', async () => {
    const settings = await dripped(3, (n) => [event(`e${n}`, timeOf(n)), '{"no": "id"}']);
    const ledger = await ledgerAt(settings);
    const partition = async () => {
      const state = await ledger.read();
      return ledger.partition(state, Object.values(state.partitions)[0].org, '2024-04-01');
    };
    const [rows, { objects }] = [await selectFrom(settings.dest, 'events', 'from t order by 1'), await partition()];
    expect(await compacting(settings, { dryRun: true })).toMatchObject([{ merged: 6, rows: 6, written: null }]);
    expect(below(settings, 'events')).toHaveLength(3);

    expect(await compacting(settings)).toMatchObject([{ merged: 6, written: 2 }]);
    expect(await selectFrom(settings.dest, 'events', 'from t order by 1')).toEqual(rows);
    expect((await partition()).objects).toEqual(objects);
    for (const { path } of (await partition()).files.values()) {
      const { metadata } = await openFile(inMemory(readFileSync(join(settings.dest, path))));
      expect(metadata.row_groups.map((group) => group.num_rows)).toEqual([3n]);
    }
    expect(await compacting(settings)).toEqual([]);
    arrive(settings, 9, [event('e1', timeOf(1))]);
    expect(await recoverDirectly(settings)).toMatchObject({ written: 0, duplicates: 1, conflicts: 0 });
    expect(await findingsIn(settings.dest)).toEqual([]);
  });

  test('copies a large row group between small ones', async () => {
    const bulky = (id) => JSON.stringify({ event_id: id, data: { text: id.repeat(2_500_000) } });
    const settings = await dripped(4, (n) => (n === 2 ? [bulky('x'), bulky('y')] : undefined));
    const rows = await rowsOf(settings.dest);
    await compacting(settings);
    const [file] = below(settings, 'events');
    const { metadata } = await openFile(inMemory(readFileSync(join(settings.dest, 'events', file))));
    expect(metadata.row_groups.map((group) => group.num_rows)).toEqual([2n, 2n, 1n]);
    expect(await rowsOf(settings.dest)).toEqual(rows);
    expect(await findingsIn(settings.dest)).toEqual([]);
  });

  test('refuses to give a damaged file a new hash', async () => {
    const settings = await dripped(2);
    const path = join(settings.dest, 'events', below(settings, 'events')[0]);
    writeFileSync(path, readFileSync(path).fill(0, 10, 12));
    await expect(compacting(settings)).rejects.toThrow(/is not the file that was committed/);
  });

  test.each([
    ['a rollback', (settings) => rollbackDirectly(settings, { from: timeOf(2), rerun: false }), ['e0', 'e1']],
    ['a commit', (settings) => arrive(settings, 3) && recoverDirectly(settings), ['e0', 'e1', 'e2', 'e3']],
    ['a vacuum', (settings) => vacuuming(settings), ['e0', 'e1', 'e2']],
  ])('is right after losing its number to %s', async (_, rival, ids) => {
    const settings = await dripped(3);
    await compacting(
      settings,
      {},
      beforeEntry(() => rival(settings)),
    );
    expect(await eventIds(settings.dest)).toEqual(ids);
    expect((await findingsIn(settings.dest)).filter(({ kind }) => /file|span/.test(kind))).toEqual([]);
  });
});

describe('vacuum', () => {
  test('keeps a restore possible for the retention, by the time of the entry, and then leaves only the table', async () => {
    const settings = await dripped(3);
    await rollbackDirectly(settings, { from: timeOf(1), rerun: false });
    expect((await vacuuming(settings, { retainHours: 168, now: Date.now() + 167 * HOUR })).files).toBe(0);
    await compacting(settings);
    await restoreDirectly(settings);
    expect(await eventIds(settings.dest)).toEqual(['e0', 'e1', 'e2']);

    await rollbackDirectly(settings, { from: timeOf(2), id: 'last' });
    const later = { retainHours: 168, now: Date.now() + 169 * HOUR };
    const work = below(settings, 'work');
    const planned = await vacuuming(settings, { ...later, dryRun: true });
    expect(below(settings, 'work')).toEqual(work);
    expect(await vacuuming(settings, later)).toEqual(planned);
    expect(planned.finalRollbacks).toEqual(['last']);
    const left = below(settings, 'work').filter((path) => path !== 'head.json');
    expect(left.map(dirname)).toEqual(below(settings, 'events').map(() => 'keys'));
    await expect(restoreDirectly(settings)).rejects.toThrow(/its files were vacuumed/);
    expect(await findingsIn(settings.dest)).toEqual([]);
  });

  test('with no retention, spares all that a live run has staged or may be reading', async () => {
    const settings = await dripped(2);
    arrive(settings, 2);
    const { run, days } = await begin(settings);
    const converted = await convert(run, days[0]);
    await compacting(settings);
    writeFileSync(join(settings.dest, 'work/tmp/draft'), 'half');
    expect(await vacuuming(settings, { now: Date.now() + HOUR })).toMatchObject({ files: 0, heldFor: [run.runId] });
    await commit(converted);
    expect(await finish(run, [])).toMatchObject({ written: 1 });
    const { kinds } = await vacuuming(settings, { now: Date.now() + HOUR });
    expect(kinds).toMatchObject({ retired: 2, keys: 2, work: 1 });
  });

  test('ends a run that was silent for a month, and not one that may be paused', async () => {
    const settings = await dripped(1);
    arrive(settings, 1);
    const { run, days } = await begin(settings);
    const converted = await convert(run, days[0]);
    expect(await vacuuming(settings, { now: Date.now() + 29 * DAY })).toMatchObject({ files: 0, endedRuns: [] });
    expect((await vacuuming(settings, { now: Date.now() + 31 * DAY })).endedRuns).toEqual([run.runId]);
    expect(runIn(await (await ledgerAt(settings)).read(), run.runId).status).toBe('failed');
    expect(below(settings, 'work/runs')).toEqual([]);
    await expect(commit(converted)).rejects.toThrow();
    expect(await eventIds(settings.dest)).toEqual(['e0']);
  });

  test("removes a copy that landed after its file was vacuumed, and nobody else's file", async () => {
    const settings = await dripped(2);
    const path = join(settings.dest, 'events', below(settings, 'events')[0]);
    const bytes = readFileSync(path);
    await compacting(settings);
    await vacuuming(settings);
    writeFileSync(path, bytes);
    copyFileSync(path, path.replace('.parquet', '0.parquet'));
    expect((await vacuuming(settings)).paths.map((key) => join(settings.dest, key))).toEqual([path]);
    expect(below(settings, 'events')).toHaveLength(2);
  });

  test('deletes old snapshots, but not the newest two', async () => {
    const settings = await dripped(1);
    const folder = join(settings.dest, 'ledger/checkpoints/org/2024-04-01');
    mkdirSync(folder, { recursive: true });
    const names = [1, 2, 3].map((number) => `${String(number).padStart(20, '0')}.jsonl`);
    for (const name of names) writeFileSync(join(folder, name), '');
    await vacuuming(settings);
    expect(filesBelow(folder)).toEqual(names.slice(1));
  });
});

test('the upkeep step does what is due, and otherwise only looks at the end of the ledger', async () => {
  const settings = await dripped(16);
  const { run } = await begin(settings);
  expect(await step('upkeep', contextWith(), { run })).toEqual({
    notices: ['Merged 16 small files of 1 partition into 1.'],
  });
  const requests = [];
  const record = ({ operation, key, perform }) => requests.push(`${operation} ${key}`) && perform();
  const store = wrapStore(await openStore({ url: settings.dest }), record);
  const context = contextWith({ open: async () => store });
  await step('upkeep', context, { run });
  requests.length = 0;
  expect(await step('upkeep', context, { run })).toEqual({ notices: [] });
  expect(requests).toEqual([expect.stringMatching(/^read ledger/), expect.stringMatching(/^read ledger/)]);

  await finish(run, []);
  await vacuuming(settings);
  requests.length = 0;
  await vacuuming(settings, {}, record);
  expect(requests).not.toContain(`read ledger/${'2'.padStart(20, '0')}.json`);
});
