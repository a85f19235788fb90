import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Process } from '../chaos/process.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import {
  begin,
  contextWith,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  visit,
  withdraw,
} from '../support/direct.js';
import { findingsIn, KEYS, smallArchive, TIMES } from '../support/small-table.js';
import { eventIds, rowsOf, selectFrom } from '../support/table.js';

const root = scratchFolder();
let settings;
const ids = async () => (await eventIds(settings.dest)).join('');
const runIds = async () =>
  (await selectFrom(settings.dest, 'events', 'from t order by event_id')).map((row) => row._run_id);
const rollback = (request) => rollbackDirectly(settings, request);

beforeEach(() => {
  settings = smallArchive(root);
});

describe('after a recovery', () => {
  let first;
  beforeEach(async () => {
    first = (await recoverDirectly(settings)).runId;
  });

  test('rows before T keep their _run_id, and a restore brings back that of the others', async () => {
    const clean = await rowsOf(settings.dest);
    const { runId, outcome } = await rollback({ from: TIMES[1] });
    expect(outcome).toMatchObject({ status: 'done', objects: 3, rows: 3 });
    expect([await runIds(), await rowsOf(settings.dest)]).toEqual([[first, runId, runId, runId], clean]);
    await restoreDirectly(settings);
    expect([await runIds(), await rowsOf(settings.dest)]).toEqual([[first, first, first, first], clean]);
    expect(await findingsIn(settings.dest)).toEqual([]);
  });

  test.each([
    ['2024-04-02', 'abd'],
    ['2024-04-01', 'ad'],
  ])('--day %s withdraws that day and the objects that hold duplicates of it, and leaves %s', async (day, left) => {
    await rollback({ from: TIMES[1], day, rerun: false });
    expect(await ids()).toBe(left);
  });

  test('a dry run withdraws nothing', async () => {
    expect((await rollback({ run: first, dryRun: true })).outcome).toMatchObject({ status: 'dryRun', rows: 4 });
    expect(await runIds()).toEqual([first, first, first, first]);
  });

  test('an object that the source lost stops the rollback; with force the object that held a duplicate keeps the event', async () => {
    rmSync(join(settings.source, KEYS[1]));
    await expect(rollback({ from: TIMES[1] })).rejects.toThrow(KEYS[1]);
    expect(await runIds()).toEqual([first, first, first, first]);
    expect((await rollback({ from: TIMES[1], force: true })).status).toBe('completed');
    const holders = await selectFrom(settings.dest, 'events', "select _source_key from t where event_id = 'b'");
    expect([await ids(), holders]).toEqual(['abcd', [{ _source_key: KEYS[2] }]]);
  });

  test('a restore is refused with nothing to undo, and once the files are vacuumed', async () => {
    await expect(restoreDirectly(settings)).rejects.toThrow('no rollback to undo');
    await rollback({ from: TIMES[3], rerun: false });
    rmSync(join(settings.dest, 'work/retired'), { recursive: true });
    await expect(restoreDirectly(settings)).rejects.toThrow('missing or altered');
  });

  test('a restore is refused where an event would double', async () => {
    await rollback({ from: TIMES[3], rerun: false });
    writeObjects(settings.source, { [pismoKey(TIMES[2], 'late')]: event('d', TIMES[3]) });
    await recoverDirectly({ ...settings, to: '2024-04-02' });
    await expect(restoreDirectly(settings)).rejects.toThrow(/late brought some of the same events/);
    expect(await ids()).toBe('abcd');
  });

  test('the repeat of a restore that died after its entry finishes it, and leaves the older rollback alone', async () => {
    await rollback({ id: 'older', from: TIMES[3], rerun: false });
    await rollback({ id: 'newer', from: TIMES[2], rerun: false });
    const dying = new Process({ faultFor: ({ key }) => key.startsWith('ledger/0') && 'crash after' });
    await expect(restoreDirectly(settings, dying.context)).rejects.toThrow('died');
    expect([(await restoreDirectly(settings)).id, await ids()]).toEqual(['newer', 'abc']);
    expect([(await restoreDirectly(settings)).id, await ids()]).toEqual(['older', 'abcd']);
  });
});

test('a restore waits for the run that wrote the rows, and one that only seemed dead can roll back again', async () => {
  const context = contextWith({ workflowId: 'same' });
  const { run, days } = await begin(settings, context);
  for (const day of days) await visit(run, day);
  await withdraw(run, { from: TIMES[0], rerun: false });
  await expect(restoreDirectly(settings)).rejects.toThrow('still open');
  await finish((await begin(settings, context)).run, []);
  await restoreDirectly(settings);
  const again = await withdraw(run, { from: TIMES[0] });
  expect(await finish(run, again.days)).toMatchObject({ written: 4, duplicates: 1 });
});

test('a restore does not wait for a stopped run whose rows another run rolled back', async () => {
  const { run, days } = await begin(settings);
  for (const day of days) await visit(run, day);
  await rollback({ from: TIMES[1], rerun: false });
  await restoreDirectly(settings);
  expect(await finish(run, [])).toMatchObject({ status: 'completed', written: 4, duplicates: 1 });
  expect([await ids(), await findingsIn(settings.dest)]).toEqual(['abcd', []]);
});

test('a rerun keeps the same copy of an event that an undated object of a distant day holds too', async () => {
  writeObjects(settings.source, {
    [`dataplatform-${ORG}-1-loose`]: [event('0', '2024-01-01T00:00:00'), event('d', TIMES[3])],
  });
  await recoverDirectly({ ...settings, org: ORG });
  const clean = await rowsOf(settings.dest);
  await rollbackDirectly({ ...settings, org: ORG }, { from: TIMES[3], day: '2024-04-03' });
  expect([await ids(), await rowsOf(settings.dest)]).toEqual(['0abcd', clean]);
});

test.each(['slow copy', 'crash with a copy under way'])('a retired file does not come back by a %s', async (fault) => {
  let struck = 0;
  const slow = new Process({ faultFor: ({ copy }) => copy && struck++ === 0 && fault });
  await recoverDirectly(settings, slow.context).catch(() => recoverDirectly(settings));
  await rollback({ from: TIMES[0] });
  const files = filesBelow(join(settings.dest, 'events'));
  await slow.settle();
  for (const land of slow.copiesUnderWay) await land().then(() => recoverDirectly(settings));
  expect([struck > 0, filesBelow(join(settings.dest, 'events'))]).toEqual([true, files]);
});

test('a duplicate becomes a conflict where a rerun keeps a copy with other content', async () => {
  const [one, two, three, four] = ['06', '07', '08', '09'].map((hour) => `2024-04-05T${hour}:00:00`);
  const load = async (time, events) => {
    writeObjects(settings.source, { [pismoKey(time)]: events });
    await recoverDirectly(settings);
  };
  await load(four, [event('y', four)]);
  await load(two, [event('y', four), event('x', two)]);
  await load(three, [event('x', two)]);
  await load(one, [event('y', four), event('x', one)]);
  // It takes the objects of 06:00 and 07:00 for their duplicates of y, and the first of them now keeps x.
  expect((await rollback({ run: (await runIds()).at(-1) })).status).toBe('completed');
  const conflicts = await selectFrom(
    settings.dest,
    'rejects',
    "select _source_key from t where date = '2024-04-05' order by 1",
  );
  expect(conflicts.map(({ _source_key }) => _source_key)).toEqual([pismoKey(two), pismoKey(three)]);
  expect(await findingsIn(settings.dest)).toEqual([]);
});
