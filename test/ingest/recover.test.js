import { cpSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keyTime } from '../../dist/model/key-time.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { eventIds, selectFrom } from '../support/table.js';

const root = scratchFolder();
let cases = 0;
function setUp(objects) {
  const folder = join(root, String(cases++));
  return { source: writeObjects(join(folder, 'archive'), objects), dest: join(folder, 'table') };
}
const at = (day, clock = '10:00') => `2024-04-0${day}T${clock}:00`;

test.each([
  ['logs2024/04/01/10/x', '2024-04-01'],
  ['year=2024/month=4/day=1/x', '2024-04-01'],
  ['customer=7/2024/04/01/x', '2024-04-01'],
  ['dt=2024-04-01/hour=23/x', '2024-04-01'],
  ['dt=20240401/x', '2024-04-01'],
  ['stream-1-2024-04-01-23-59-59-uuid.gz', '2024-04-01'],
  ['2024/02/30/x', undefined],
  ['a/b/c.json', undefined],
])('the key %s is of the day %s', (key, day) => expect(keyTime(key)?.day).toBe(day));

test('damaged, empty and foreign objects cost only their own bytes', async () => {
  const cut = event('cut', at(1)).slice(0, 30);
  const job = setUp({
    [pismoKey(at(1), 'cut')]: [event('a', at(1)), cut],
    [pismoKey(at(1), 'empty')]: '',
    [pismoKey(at(1), 'garbage')]: Buffer.from([0xff, 0x00, 0xfe, 0x41]),
    'main_stream/_SUCCESS': '',
    'main_stream/2024/04/01/.DS_Store': 'Bud1',
  });
  expect(await recoverDirectly(job)).toMatchObject({ objects: { listed: 3 }, records: 3, written: 1, rejected: 2 });
  expect(
    await selectFrom(job.dest, 'rejects', 'select hex(raw) raw, _source_key, _source_offset from t order by 2'),
  ).toEqual([
    {
      raw: Buffer.from(cut).toString('hex').toUpperCase(),
      _source_key: pismoKey(at(1), 'cut'),
      _source_offset: event('a', at(1)).length,
    },
    { raw: 'FF00FE41', _source_key: pismoKey(at(1), 'garbage'), _source_offset: 0 },
  ]);
});

test('the earliest copy is kept, and one that differs is a conflict with its raw bytes', async () => {
  const other = event('a', at(1), { other: true });
  const job = setUp({
    [pismoKey(at(1))]: [event('a', at(1)), event('a', at(1))],
    [pismoKey(at(2))]: [event('b', at(2)), other, event('a', at(1))],
  });
  expect(await recoverDirectly(job)).toMatchObject({
    records: 5,
    written: 2,
    duplicates: 3,
    conflicts: 1,
    rejected: 0,
  });
  expect(await selectFrom(job.dest, 'events', "select data, _source_offset from t where event_id = 'a'")).toEqual([
    { data: '{"id":"a"}', _source_offset: 0 },
  ]);
  expect(await selectFrom(job.dest, 'rejects', 'select reason, decode(raw) raw from t')).toEqual([
    { reason: 'conflict', raw: other },
  ]);
});

test.each([
  [{}, 2],
  [{ dedupeDays: 2 }, 1],
  [{ dedupeDays: 2, dedupe: false }, 2],
])('copies two days apart with %j give %i rows', async (flags, rows) => {
  const job = setUp({ [pismoKey(at(1))]: event('a', at(1)), [pismoKey(at(3))]: event('a', at(1)) });
  expect((await recoverDirectly({ ...job, ...flags })).written).toBe(rows);
});

test('an object of the margin is taken whole, and only if it holds an event of the window', async () => {
  const job = setUp({
    [pismoKey(at(1, '12:00'))]: event('noon', at(1, '12:00')),
    [pismoKey(at(1, '23:50'))]: event('early', at(1, '23:50')),
    [pismoKey(at(1, '23:58'))]: [event('before', at(1, '23:58')), event('after', at(2, '00:02'))],
    [pismoKey(at(2))]: event('inside', at(2)),
    [pismoKey(at(3, '00:00'))]: event('next', at(3)),
  });
  const window = { ...job, from: '2024-04-02', to: '2024-04-02' };
  expect(await recoverDirectly(window)).toMatchObject({
    objects: { listed: 2, read: 2 },
    written: 3,
    outsideWindow: 1,
  });
  expect(await eventIds(job.dest)).toEqual(['after', 'before', 'inside']);
  expect((await recoverDirectly(window)).objects).toEqual({ listed: 2, read: 0, alreadyDone: 2, failed: 0 });
  expect((await recoverDirectly(job)).written).toBe(3);
});

test('objects with no date are filed by their oldest event, and deduped whatever their days', async () => {
  const job = setUp({
    'a.json': [event('a', at(2)), event('b', at(1))],
    'deep/b.json': [event('c', at(9)), event('a', at(2))],
    'c.json': event('d', at(7)),
  });
  expect(await recoverDirectly(job)).toMatchObject({ written: 4, duplicates: 1 });
  expect(await selectFrom(job.dest, 'events', 'select event_id || org_id || date as x from t order by 1')).toEqual(
    ['adefault2024-04-01', 'bdefault2024-04-01', 'cdefault2024-04-02', 'ddefault2024-04-07'].map((x) => ({ x })),
  );
});

test('organisations are told apart by the object names', async () => {
  const job = setUp({ [pismoKey(at(1))]: event('a', at(1)), [pismoKey(at(1), 'a', 'tn-other')]: event('a', at(1)) });
  await recoverDirectly(job);
  expect(await selectFrom(job.dest, 'events', 'select org_id from t order by 1')).toEqual([
    { org_id: ORG },
    { org_id: 'tn-other' },
  ]);
});

test('a changed object replaces its rows, and gives back the duplicates that were dropped for it', async () => {
  const job = setUp({
    [pismoKey(at(1), 'a')]: [event('a', at(1)), event('b', at(1))],
    [pismoKey(at(1), 'b')]: [event('b', at(1)), event('c', at(1))],
  });
  await recoverDirectly(job);
  writeObjects(job.source, { [pismoKey(at(1), 'a')]: event('new', at(1)) });
  await recoverDirectly(job);
  expect(await eventIds(job.dest)).toEqual(['b', 'c', 'new']);
});

test('a touched or moved source adds nothing, even without dedupe', async () => {
  const job = { ...setUp({ [pismoKey(at(1))]: event('a', at(1)) }), dedupe: false };
  await recoverDirectly(job);
  utimesSync(join(job.source, pismoKey(at(1))), 1, 1);
  cpSync(job.source, `${job.source}-moved`, { recursive: true });
  expect((await recoverDirectly(job)).written).toBe(0);
  expect((await recoverDirectly({ ...job, source: `${job.source}-moved` })).written).toBe(0);
  expect(await eventIds(job.dest)).toEqual(['a']);
});

test('another source with the same key replaces nothing', async () => {
  const job = setUp({ 'events.json': event('a', at(1)) });
  await recoverDirectly(job);
  await recoverDirectly({ ...job, source: setUp({ 'events.json': event('b', at(1)) }).source });
  expect(await eventIds(job.dest)).toEqual(['a', 'b']);
});

test('lost or damaged dedupe keys are built again', async () => {
  const job = setUp({ [pismoKey(at(1))]: event('a', at(1)), [pismoKey(at(2))]: event('b', at(2)) });
  await recoverDirectly(job);
  const [lost, damaged] = filesBelow(join(job.dest, 'work/keys')).map((name) => join(job.dest, 'work/keys', name));
  rmSync(lost);
  writeFileSync(damaged, readFileSync(damaged).fill(7, 0, 4));
  writeObjects(job.source, { [pismoKey(at(2), 'late')]: [event('a', at(1)), event('b', at(2))] });
  expect(await recoverDirectly(job)).toMatchObject({ written: 0, duplicates: 2, conflicts: 0 });
});

test('small packs are stitched into files of about the size asked for', async () => {
  const noise = (n) => Array.from({ length: 3000 }, (_, i) => Math.sin(n * 3000 + i));
  const objects = Array.from({ length: 80 }, (_, o) => [pismoKey(at(1), `o${o}`), event(`e${o}`, at(1), noise(o))]);
  const job = setUp(Object.fromEntries(objects));
  await recoverDirectly({ ...job, packMb: 0, fileMb: 1, compression: 'none' });
  expect([filesBelow(join(job.dest, 'events')).length, (await eventIds(job.dest)).length]).toEqual([5, 80]);
});

test('a folder with events but no ledger is refused', async () => {
  const job = setUp({ [pismoKey(at(1))]: event('a', at(1)) });
  await recoverDirectly(job);
  rmSync(join(job.dest, 'ledger'), { recursive: true });
  await expect(recoverDirectly(job)).rejects.toThrow(/holds events\/ but no ledger/);
});

test('raising a limit reads again the objects that had rejects, and no others', async () => {
  const deep = event('deep', at(1), [[[[1]]]]);
  const job = setUp({ [pismoKey(at(1), 'a')]: [event('a', at(1)), deep], [pismoKey(at(1), 'b')]: event('b', at(1)) });
  expect((await recoverDirectly({ ...job, maxNesting: 3 })).rejected).toBe(1);
  expect((await recoverDirectly(job)).objects.read).toBe(1);
  expect([await eventIds(job.dest), await selectFrom(job.dest, 'rejects')]).toEqual([['a', 'b', 'deep'], []]);
});
