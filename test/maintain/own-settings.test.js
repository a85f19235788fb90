// Whichever run reads an object again, it is read with the settings that wrote it.

import { rmSync } from 'node:fs';
import { findCopies } from '../../dist/audit/trace/trace.js';
import { restore } from '../../dist/client/api.js';
import { jobOf } from '../../dist/client/config/job.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import {
  beginJob,
  contextWith,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  withdraw,
} from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn, objectsOf } from '../support/sources.js';
import { eventIds, rowsOf } from '../support/table.js';

const root = scratchFolder();
const APRIL = { from: '2024-04-01', to: '2024-04-30', marginMinutes: 0 };
const MAY = { from: '2024-05-01', to: '2024-05-31', marginMinutes: 0 };
const copy = event('x', '2024-04-01T06:00:00');
const large = event('large', '2024-04-01T06:00:00', { text: 'y'.repeat(1_100_000) });
const ARCHIVE = {
  [pismoKey('2024-04-01T06:00:00')]: [copy, copy, large, '{"cut":'],
  [pismoKey('2024-04-06T06:00:00')]: [copy, event('b', '2024-04-06T06:00:00')],
  ...objectsOf({ '2024-05-10T06': 'm' }),
};

async function expectRollbacksToChangeNothing(settings, requests) {
  const before = await rowsOf(settings.dest);
  for (const request of requests) {
    expect((await rollbackDirectly(settings, request)).status).toBe('completed');
    expect([await rowsOf(settings.dest), await findingsIn(settings.dest)]).toEqual([before, []]);
  }
}

test.each([
  [{ dedupeDays: 7 }, ['b', 'large', 'm', 'x']],
  [{ dedupe: false }, ['b', 'large', 'm', 'x', 'x', 'x']],
  [{ maxRecordMb: 1 }, ['b', 'm', 'x', 'x']],
])('April with %j is rolled back after May with the defaults', async (april, ids) => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly({ ...settings, ...APRIL, ...april });
  await recoverDirectly({ ...settings, ...MAY });
  expect(await eventIds(settings.dest)).toEqual(ids);
  // The second finds the settings in the objects' records, since their run is the first rollback by then.
  await expectRollbacksToChangeNothing(settings, [{ from: '2024-04-01' }, { from: '2024-04-01', to: '2024-04-01' }]);
  await restoreDirectly(settings);
  expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([ids, []]);
});

test('an object that keeps every copy does not double an event of a later object that dedupes against it', async () => {
  const settings = caseIn(root, objectsOf({ '2024-04-01T06': 'a a' }));
  await recoverDirectly({ ...settings, dedupe: false });
  writeObjects(settings.source, objectsOf({ '2024-04-01T12': 'b' }));
  await recoverDirectly(settings);
  writeObjects(settings.source, objectsOf({ '2024-04-01T06': 'a a b', '2024-04-01T18': 'b' }));
  await recoverDirectly({ ...settings, dedupe: false });
  // The new object of 18:00 is the latest, so its own settings keep its copy.
  expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([['a', 'a', 'b', 'b'], []]);
  await expectRollbacksToChangeNothing(settings, [{ from: '2024-04-01' }]);
});

test('a restore to lower limits leaves no duplicate without its kept copy', async () => {
  const [early, late] = ['2024-04-01T06:00:00', '2024-04-01T12:00:00'].map((time) => pismoKey(time));
  const settings = caseIn(root, { [early]: [copy, large] });
  await recoverDirectly({ ...settings, maxRecordMb: 1 });
  await rollbackDirectly(settings, { from: '2024-04-01', rerun: false });
  writeObjects(settings.source, { [late]: large });
  await recoverDirectly(settings);
  expect((await restoreDirectly(settings)).reread).toEqual(['2024-04-01']);
  await recoverDirectly({ ...settings, ...MAY });
  expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([['large', 'x'], []]);
});

test.each([
  ['higher limits', () => {}, /takes out the 2 rows read since, and puts back the earlier 1 row\./],
  [
    'a changed object',
    (source, key) => writeObjects(source, { [key]: event('y', '2024-04-01T06:00:00') }),
    /the 1 row read/,
  ],
])('a restore warns of the rows that a later run got from %s', async (_, change, warning) => {
  const key = pismoKey('2024-04-01T06:00:00');
  const settings = caseIn(root, { [key]: [copy, large] });
  const { dest } = settings;
  await recoverDirectly({ ...settings, maxRecordMb: 1 });
  await rollbackDirectly(settings, { from: '2024-04-01' });
  expect((await restore({ dest, dryRun: true })).warnings).toBeUndefined();
  change(settings.source, key);
  await recoverDirectly(settings);
  for (const dryRun of [true, false])
    expect((await restore({ dest, dryRun })).warnings).toEqual([expect.stringMatching(warning)]);
});

test('SES objects keep their classes', async () => {
  const mail = (eventType, day) =>
    JSON.stringify({ eventType, mail: { messageId: day, timestamp: `${day}T06:00:00Z` } });
  const objects = Object.fromEntries(
    ['2024-04-01', '2024-05-10'].map((day) => [
      `${day.replaceAll('-', '/')}/06/a`,
      [mail('Send', day), mail('Open', day)],
    ]),
  );
  const settings = { ...caseIn(root, objects), format: 'ses' };
  await recoverDirectly({ ...settings, ...APRIL, classes: ['send'] });
  await recoverDirectly({ ...settings, ...MAY, from: '2024-05-10' });
  expect((await rowsOf(settings.dest)).events).toHaveLength(3);
  expect(await rollbackDirectly(settings, { from: '2024-04-01' })).toMatchObject({ written: 3, skipped: 1 });
  expect(await findingsIn(settings.dest)).toEqual([]);
});

test.each([
  [{}, { dedupeDays: 7 }],
  [{ dedupe: false }, { dedupeDays: 7 }],
  [{ dedupeDays: 7 }, { dedupe: false }],
  [{ dedupeDays: 7 }, {}],
])('the later day with %j, then the earlier with %j: no order of re-reads changes a row', async (first, second) => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly({ ...settings, ...first, from: '2024-04-06', marginMinutes: 0 });
  await recoverDirectly({ ...settings, ...second, to: '2024-04-01' });
  const days = ['2024-04-06', '2024-04-01'].map((day) => ({ from: day, day }));
  await expectRollbacksToChangeNothing(settings, [...days, { from: '2024-04-01' }]);
});

test('an object whose holder cannot come back is read all the same', async () => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly({ ...settings, from: '2024-04-06', marginMinutes: 0 });
  await recoverDirectly({ ...settings, dedupeDays: 7, to: '2024-04-01' });
  const { run } = await beginJob(await jobOf(settings), contextWith(), 'rollback');
  const { days } = await withdraw(run, { from: '2024-04-01' });
  rmSync(`${settings.source}/${pismoKey('2024-04-06T06:00:00')}`);
  expect(await finish(run, days)).toMatchObject({ status: 'incomplete', objects: { failed: 1 } });
  expect(await eventIds(settings.dest)).toEqual(['large', 'm', 'x']);
});

test('a changed object, and one that held its duplicates, keep their settings under a run with others', async () => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly({ ...settings, dedupeDays: 7, maxRecordMb: 2 });
  writeObjects(settings.source, {
    [pismoKey('2024-04-01T06:00:00')]: [copy, large, event('new', '2024-04-01T06:00:00')],
  });
  await recoverDirectly({ ...settings, maxRecordMb: 1 });
  expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([
    ['b', 'large', 'm', 'new', 'x'],
    [],
  ]);
});

test('a lower limit reads no object again, and a higher one does', async () => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly({ ...settings, maxRecordMb: 1, dedupeDays: 7 });
  expect((await recoverDirectly({ ...settings, maxRecordMb: 2 })).written).toBeGreaterThan(0);
  expect((await recoverDirectly({ ...settings, maxRecordMb: 1 })).objects.read).toBe(0);
  expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([['b', 'large', 'm', 'x'], []]);
});

test('after a rollback without a rerun, named settings count and defaults lower nothing', async () => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly({ ...settings, dedupeDays: 7 });
  for (const [named, copies] of [
    [{}, 1],
    [{ dedupe: false }, 3],
    [{}, 1],
    [{ dedupeDays: 2 }, 2],
  ]) {
    await rollbackDirectly(settings, { from: '2024-04-01', rerun: false });
    await recoverDirectly({ ...settings, ...named });
    expect([named, (await eventIds(settings.dest)).filter((id) => id === 'x').length]).toEqual([named, copies]);
  }
});

test('a rollback without a rerun, and the same run again, drop nothing for a later run without dedupe', async () => {
  const settings = caseIn(root, ARCHIVE);
  const first = { ...settings, dedupeDays: 7, to: '2024-04-01' };
  await recoverDirectly(first);
  await recoverDirectly({ ...settings, dedupe: false, from: '2024-04-06', marginMinutes: 0 });
  const before = await rowsOf(settings.dest);
  await rollbackDirectly(settings, { from: '2024-04-01', day: '2024-04-01', rerun: false });
  await recoverDirectly(first);
  expect([await rowsOf(settings.dest), await findingsIn(settings.dest)]).toEqual([before, []]);
});

test('the settings of a run that the state has forgotten are found in the entries', async () => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly({ ...settings, ...APRIL, dedupeDays: 7, maxRecordMb: 1 });
  for (let runs = 0; runs < 51; runs++) await recoverDirectly({ ...settings, ...MAY, from: '2024-05-10' });
  const { copies } = await findCopies(contextWith(), { url: settings.dest }, { text: 'x', byCid: false });
  expect(copies.map(({ fate }) => fate)).toEqual(['written', 'duplicate', 'duplicate']);
  await expectRollbacksToChangeNothing(settings, [{ from: '2024-04-01' }]);
});

test("a standby's job from before the destination was made anew has no say", async () => {
  const settings = caseIn(root, ARCHIVE);
  const stale = await jobOf({ ...settings, format: 'json', idField: 'data.id', dedupe: false, layout: 'none' });
  await recoverDirectly({ ...settings, dedupeDays: 7 });
  const before = await rowsOf(settings.dest);
  const { run } = await beginJob(stale, contextWith(), 'rollback');
  expect((await finish(run, (await withdraw(run, { from: '2024-04-01' })).days)).status).toBe('completed');
  expect([await rowsOf(settings.dest), await findingsIn(settings.dest)]).toEqual([before, []]);
  expect((await recoverDirectly({ ...settings, dedupeDays: 7 })).objects.read).toBe(0);
});
