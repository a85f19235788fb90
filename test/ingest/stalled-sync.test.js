import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { acceptLoss } from '../../dist/client/api.js';
import { StoreError } from '../../dist/model/errors.js';
import { exitCodeOf } from '../../dist/model/run.js';
import { DAY, dayOf } from '../../dist/model/time.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import {
  begin,
  contextWith,
  finish,
  recoverDirectly,
  rollbackDirectly,
  syncDirectly,
  withdraw,
} from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn, objectsOf, tampering } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const at = (settings, day) => ({ ...settings, primordialDate: '2024-04-01', snapshotTime: `2024-04-${day}T00:00:00Z` });
const FIRST = objectsOf({ '2024-04-01T06': 'first' });
const BACKLOG = objectsOf({ '2024-04-05T06': 'backlog' });
const wild = (hour) => ({ [pismoKey(`${hour}:00:00`, 'wild')]: event('wild', '2042-01-01T00:00:00') });

describe("a stalled archive's backlog is found", () => {
  async function expectBacklog(settings) {
    await syncDirectly(at(settings, '20'));
    writeObjects(settings.source, BACKLOG);
    expect(await syncDirectly(at(settings, '21'))).toMatchObject({ status: 'completed', written: 1 });
    expect(await findingsIn(settings.dest)).toEqual([]);
  }

  test('though an event is dated 2042', () => expectBacklog(caseIn(root, { ...FIRST, ...wild('2024-04-01T07') })));

  test('though a key is', async () => {
    const settings = caseIn(root, { ...FIRST, ...wild('2042-01-01T00') });
    await recoverDirectly(settings);
    await expectBacklog(settings);
  });

  test('beside a healthy source', async () => {
    const settings = caseIn(root, FIRST);
    const { source } = caseIn(root, objectsOf({ '2024-04-19T06': 'healthy' }));
    await syncDirectly(at({ ...settings, source }, '20'));
    await expectBacklog(settings);
  });

  test('beside a healthy organisation, and days with nothing new are not visited', async () => {
    const settings = caseIn(root, {
      ...FIRST,
      ...objectsOf({ '2024-04-10T06': 'h1', '2024-04-19T06': 'h2' }, 'other'),
    });
    await expectBacklog(settings);
    const { days } = await begin(at(settings, '22'), contextWith(), 'sync');
    expect(days.map(({ day }) => day)).toEqual(['2024-04-19']);
  });
});

describe('what a rollback without a rerun withdrew is read by the next sync', () => {
  const objects = { ...FIRST, ...wild('2024-04-05T06'), ...objectsOf({ '2024-04-19T06': 'last' }) };

  test('whatever the times of its events', async () => {
    const settings = caseIn(root, objects);
    await syncDirectly(at(settings, '20'));
    await rollbackDirectly(settings, { from: '2042-01-01', rerun: false });
    expect((await syncDirectly(at(settings, '21'))).written).toBe(1);
  });

  test('also where a sync was open meanwhile', async () => {
    const settings = caseIn(root, objects);
    await syncDirectly(at(settings, '20'));
    const { run, days } = await begin(at(settings, '21'), contextWith(), 'sync');
    await withdraw(run, { from: '2024-04-05', day: '2024-04-05', rerun: false });
    await finish(run, days);
    await syncDirectly(at(settings, '22'));
    expect(await eventIds(settings.dest)).toEqual(['first', 'last', 'wild']);
  });
});

describe('an accepted loss', () => {
  const [key] = Object.keys(BACKLOG);
  const archived = ({ source }) =>
    tampering(source, ({ operation, key: read, perform }) =>
      operation === 'stream' && read === key ? Promise.reject(new StoreError('archived', 'It is cold.')) : perform(),
    );

  test('lets the cursor move, is told of, and ends once the object is read', async () => {
    const settings = caseIn(root, { ...FIRST, ...BACKLOG });
    const { dest } = settings;
    const sync = (day) => syncDirectly(at(settings, day), archived(settings));
    expect((await sync('10')).status).toBe('incomplete');
    expect(await sync('11')).toMatchObject({ status: 'incomplete', window: { from: '2024-04-01T00:00:00.000Z' } });

    const run = (...args) => salvage(['accept-loss', '--dest', dest, '--json', ...args], { home: join(root, 'home') });
    expect(await run(key, '--yes')).toMatchObject({ code: 2, stderr: expect.stringMatching(/Give a --reason/) });
    expect(await run('other', '--reason', 'r')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/No recent run failed/),
    });
    expect(await run(key, '--reason', 'r')).toMatchObject({ code: 2, stderr: expect.stringMatching(/Add --yes/) });
    expect(await run(key, '--reason', 'Ticket 7', '--yes')).toMatchObject({
      code: 0,
      json: { losses: [{ key, error: 'It is cold.' }] },
    });

    const summary = await sync('12');
    expect([summary.status, summary.acceptedLosses, exitCodeOf(summary)]).toEqual(['completed', 1, 3]);
    expect(summary.notices.slice(0, 2)).toEqual([
      expect.stringContaining(key),
      expect.stringMatching(/^Damaged .*unknown number/),
    ]);
    const next = await sync('13');
    expect([next.window.from, exitCodeOf(next)]).toEqual(['2024-04-12T00:00:00.000Z', 0]);
    const verified = await salvage(['verify', '--dest', dest, '--deep'], { home: join(root, 'home') });
    expect(verified).toMatchObject({ code: 0, stdout: expect.stringMatching(/its loss was accepted: Ticket 7/) });

    const tried = await recoverDirectly(settings, archived(settings));
    expect(tried).toMatchObject({ status: 'completed', acceptedLosses: 1, objects: { listed: 1, alreadyDone: 1 } });
    expect(exitCodeOf(await recoverDirectly(settings))).toBe(0);
    expect([await eventIds(dest), await findingsIn(dest)]).toEqual([['backlog', 'first'], []]);
  });

  test('of an object that must be read again and is gone gives its events to their other copies', async () => {
    const shared = event('shared', '2024-04-02T06:00:00');
    const [holder, middle, copy] = ['01T06', '02T06', '03T06'].map((hour) => pismoKey(`2024-04-${hour}:00:00`));
    const first = event('first', '2024-04-01T06:00:00');
    const settings = caseIn(root, { [holder]: first, [middle]: [first, shared], [copy]: shared });
    await recoverDirectly(settings);
    const { run } = await begin(settings, contextWith(), 'rollback');
    const { days } = await withdraw(run, { from: '2024-04-01', day: '2024-04-01' });
    rmSync(join(settings.source, middle));
    const { runId, status } = await finish(run, days);
    expect([status, await eventIds(settings.dest)]).toEqual(['incomplete', ['first']]);

    expect(await acceptLoss({ dest: settings.dest, run: runId, reason: 'Deleted' })).toMatchObject({
      reread: ['2024-04-03'],
    });
    expect((await recoverDirectly(settings)).status).toBe('completed');
    expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([['first', 'shared'], []]);
  });
});

test.each(['first', 'later'])('the start of a %s sync that failed is not forgotten', async (which) => {
  const settings = { ...caseIn(root, FIRST), snapshotTime: '2024-12-01' };
  if (which === 'later') await syncDirectly(settings);
  const cold = tampering(settings.source, ({ operation, perform }) =>
    operation === 'stream' ? Promise.reject(new StoreError('archived', 'It is cold.')) : perform(),
  );
  expect((await syncDirectly({ ...settings, primordialDate: '2024-04-01' }, cold)).status).toBe('incomplete');
  expect((await syncDirectly(settings, cold)).status).toBe('incomplete');
  expect(await syncDirectly(settings)).toMatchObject({ status: 'completed', written: 1 });
});

test('a sync says so where its window ends in the future', async () => {
  const settings = { ...caseIn(root, FIRST), primordialDate: '2024-04-01' };
  expect((await syncDirectly({ ...settings, snapshotTime: dayOf(Date.now()) })).notices.join()).not.toContain('future');
  expect((await syncDirectly({ ...settings, snapshotTime: dayOf(Date.now() + 3 * DAY) })).notices).toEqual([
    expect.stringMatching(/^The window ends in the future/),
    expect.stringMatching(/^The newest object/),
  ]);
});

test('after such a sync, a key of the future hides no object of today', async () => {
  const settings = { ...caseIn(root, { ...FIRST, ...wild('2042-01-01T00') }), primordialDate: '2024-04-01' };
  await syncDirectly({ ...settings, snapshotTime: '2043-01-01', maxWindowDays: 10_000 });
  writeObjects(settings.source, objectsOf({ [`${dayOf(Date.now())}T00`]: 'today' }));
  expect((await syncDirectly({ ...settings, maxWindowDays: 10_000 })).written).toBe(1);
});
