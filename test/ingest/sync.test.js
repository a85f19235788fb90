import { join } from 'node:path';
import { syncJobOf } from '../../dist/client/config/job.js';
import { hasNewObjects } from '../../dist/ingest/plan/new-objects.js';
import { parseDuration } from '../../dist/model/duration.js';
import { openStore } from '../../dist/stores/open.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { contextWith, rollbackDirectly, syncDirectly } from '../support/direct.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
let cases = 0;
const at = (day, clock = '10:00') => `2024-04-${String(day).padStart(2, '0')}T${clock}:00`;
const midnight = (day) => `${at(day, '00:00')}.000Z`;
const objectsAt = (...times) => Object.fromEntries(times.map((time) => [pismoKey(time), event(time, time)]));

function setUp(...times) {
  const folder = join(root, String(cases++));
  return {
    source: writeObjects(join(folder, 'archive'), objectsAt(...times)),
    dest: join(folder, 'table'),
    primordialDate: '2024-04-01',
  };
}

test('each window starts where the last one ended, and an empty one moves on', async () => {
  const job = setUp(at(1), at(2), at(5));
  const runs = [];
  for (const day of [2, 4, 5, 6]) runs.push(await syncDirectly({ ...job, snapshotTime: midnight(day) }));
  expect(runs.map(({ window, written }) => [window.from, window.to, written])).toEqual([
    [midnight(1), midnight(2), 1],
    [midnight(2), midnight(4), 1],
    [midnight(4), midnight(5), 0],
    [midnight(5), midnight(6), 1],
  ]);
});

test('--max-days loads a backlog in chunks, and says so', async () => {
  const job = { ...setUp(at(1), at(2), at(3)), maxDays: 2, snapshotTime: midnight(5) };
  expect(await syncDirectly(job)).toMatchObject({ written: 2, notices: [expect.stringContaining('Sync again')] });
  expect(await syncDirectly(job)).toMatchObject({
    written: 1,
    notices: [],
    window: { from: midnight(3), to: midnight(5) },
  });
});

test('the first sync starts 60 days back, and an earlier primordial date fills in what lies before', async () => {
  const { primordialDate, ...job } = { ...setUp(at(1), at(20)), snapshotTime: '2024-06-09T12:00' };
  expect(await syncDirectly(job)).toMatchObject({ written: 1, window: { from: midnight(10) } });
  expect((await syncDirectly({ ...job, primordialDate })).written).toBe(1);
});

test('a late object is found within the look-back, which a stalled archive does not outrun', async () => {
  const job = { ...setUp(at(1), at(3, '09:00'), at(10)), snapshotTime: midnight(20) };
  await syncDirectly(job);
  writeObjects(job.source, objectsAt(at(3, '08:00'), at(9, '11:00'), at(12)));
  await syncDirectly(job);
  expect(await eventIds(job.dest)).toEqual([at(1), at(3, '09:00'), at(9, '11:00'), at(10), at(12)]);
  expect((await syncDirectly({ ...job, lookbackHours: 300 })).written).toBe(1);
});

test('a file without a date that is dropped into the source is taken, however old its events', async () => {
  const { source, dest } = setUp();
  writeObjects(source, { 'dropped.json': event('old', at(1)) });
  expect((await syncDirectly({ source, dest, snapshotTime: new Date(Date.now() + 1000).toISOString() })).written).toBe(
    1,
  );
});

test('a sync with nothing new reads no byte of the source', async () => {
  const job = { ...setUp(at(1), at(2)), snapshotTime: midnight(3) };
  writeObjects(job.source, { 'old.json': event('old', '2020-01-01T00:00:00') });
  await syncDirectly(job);
  const reads = [];
  const source = Object.create(await openStore({ url: job.source }));
  for (const method of ['read', 'stream']) source[method] = (key) => reads.push(key);
  const context = contextWith({
    open: async (location) => (location.url === job.source ? source : openStore(location)),
  });
  expect((await syncDirectly(job, context)).objects).toMatchObject({ read: 0, failed: 0 });
  expect([reads, await hasNewObjects(context, await syncJobOf(job))]).toEqual([[], false]);
  writeObjects(job.source, objectsAt(at(2, '11:00')));
  expect(await hasNewObjects(context, await syncJobOf(job))).toBe(true);
});

test('the next sync reads what a rollback without a rerun withdrew', async () => {
  const job = { ...setUp(at(1), at(3), at(9)), snapshotTime: midnight(10) };
  await syncDirectly(job);
  await rollbackDirectly(job, { from: at(2), rerun: false });
  expect(await syncDirectly(job)).toMatchObject({ written: 2, window: { from: `${at(3)}.000Z` } });
});

test.each([
  ['90', 90_000],
  ['15m', 900_000],
  ['1h 30min', 5_400_000],
  ['0.5 Seconds', 500],
])('%s is %i ms', (text, ms) => {
  expect(parseDuration('--every', text)).toBe(ms);
});

test.each(['', 'soon', '5 fortnights', '-5m', '0'])('"%s" is no length of time', (text) => {
  expect(() => parseDuration('--every', text)).toThrow(/not a length of time/);
});
