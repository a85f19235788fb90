import { appendFileSync, cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inspectDestination } from '../../dist/audit/verify/verify.js';
import { acceptLoss, exportEvents, query, rollback, status, verify } from '../../dist/client/api.js';
import { openLedger } from '../../dist/ledger/context.js';
import { idOfTablePath, RETIRED_FOLDER, retiredPath } from '../../dist/ledger/paths.js';
import { putInOrder } from '../../dist/maintain/rebuild-files.js';
import { chooseRebuildable } from '../../dist/maintain/rebuildable.js';
import { StoreError } from '../../dist/model/errors.js';
import { MODULES } from '../chaos/modules.js';
import { randomFrom } from '../chaos/random.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import {
  compactDirectly,
  contextWith,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  vacuumDirectly,
} from '../support/direct.js';
import { findingsIn, KEYS, smallArchive, TIMES } from '../support/small-table.js';
import { tampering } from '../support/sources.js';
import { eventIds, rowsOf } from '../support/table.js';

const root = scratchFolder();
const repair = ({ dest }) =>
  salvage(['verify', '--repair', '--deep', '--json', '--dest', dest], { home: join(root, 'home') });
const pathsIn = (dest, folder) => filesBelow(join(dest, folder)).map((path) => `${folder}/${path}`);

function suggestedRollback(notice) {
  const [, flags] = /"salvage rollback (.*?)"/.exec(notice);
  const given = flags.matchAll(/--(org|from|to|day|force)(?: (\S+))?/g);
  return Object.fromEntries([...given].map(([, name, value = true]) => [name, value]));
}

test('missing and altered files are rebuilt, strays go aside, and an earlier rollback can still be undone', async () => {
  const settings = { ...MODULES, ...smallArchive(root), dedupeDays: 3 };
  const { dest } = settings;
  await recoverDirectly(settings);
  await rollbackDirectly(settings, { from: TIMES[3] });
  const clean = await rowsOf(dest);
  const [first, second] = pathsIn(dest, 'events');
  const part = pathsIn(dest, 'tables').at(-1);
  rmSync(join(dest, first));
  for (const path of [second, part]) appendFileSync(join(dest, path), 'x');
  writeObjects(dest, { 'events/notes.txt': 'mine' });

  const { code, json } = await repair(settings);
  expect([code, json.findings, await rowsOf(dest)]).toEqual([0, [], clean]);
  expect(json.repaired).toMatchObject({ rebuilt: [first, second, part], movedAside: [{ from: 'events/notes.txt' }] });
  expect(await restoreDirectly(settings)).toMatchObject({ rows: 1 });
  await vacuumDirectly(settings);
  expect(existsSync(join(dest, json.repaired.movedAside[0].to))).toBe(true);
});

test('a file whose objects the source has lost is left, and the others are rebuilt', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  const [first, , last] = pathsIn(settings.dest, 'events');
  for (const path of [first, last]) appendFileSync(join(settings.dest, path), 'x');
  rmSync(join(settings.source, KEYS[0]));
  const { code, json } = await repair(settings);
  expect([code, json.repaired.rebuilt, existsSync(join(settings.dest, first))]).toEqual([1, [last], true]);
  expect(json.notices[0]).toMatch(/cannot be rebuilt: the source lacks/);
  await rollbackDirectly(settings, suggestedRollback(json.notices[0]));
  expect((await findingsIn(settings.dest)).map(({ kind }) => kind)).toEqual(['withdrawn']);
});

test('sound rows stay where their object has changed or cannot be read, until the user rolls the day back', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  const [first] = pathsIn(settings.dest, 'events');
  const files = filesBelow(join(settings.dest, 'events'));
  appendFileSync(join(settings.dest, first), 'x');
  const denying = tampering(settings.source, ({ operation, perform }) =>
    operation === 'stream' ? Promise.reject(new StoreError('denied', 'The key is disabled.')) : perform(),
  );
  const { damage } = await inspectDestination(contextWith(), { url: settings.dest }, {});
  expect(await chooseRebuildable(denying, await openLedger(denying, { url: settings.dest }), damage)).toEqual({
    ids: [],
    refusals: [expect.stringMatching(/cannot be read \(The key is disabled/)],
  });

  writeObjects(settings.source, { [KEYS[0]]: '' });
  const { code, json } = await repair(settings);
  expect([code, json.repaired.rebuilt, filesBelow(join(settings.dest, 'events'))]).toEqual([1, [], files]);
  expect(json.notices[0]).toMatch(/has changed since it was read/);
  const request = suggestedRollback(json.notices[0]);
  expect((await rollback({ dest: settings.dest, ...request, dryRun: true })).warnings).toEqual([
    expect.stringContaining(`another version of ${KEYS[0]}`),
  ]);
  await rollbackDirectly(settings, request);
  expect(await findingsIn(settings.dest)).toEqual([]);
});

describe('a repair beside a conflict that came late', () => {
  const TIME = '2024-04-02T10:00:00';
  const KEPT = pismoKey(TIME, 'b');
  const DAY_BEFORE = pismoKey('2024-04-01T10:00:00');
  const dataIn = ({ dest }) => query("select data from events where event_id = 'pay'", { dest });
  const damage = ({ dest }, paths = pathsIn(dest, 'events')) => {
    for (const path of paths) appendFileSync(join(dest, path), 'x');
  };
  const loseKeys = ({ dest }) => rmSync(join(dest, 'work/keys'), { recursive: true });

  /** Each object comes in a run of its own, with another amount. The first has 100. */
  async function tableOf(keys) {
    const folder = mkdtempSync(join(root, 'conflict-'));
    const settings = { source: join(folder, 'source'), dest: join(folder, 'dest'), org: 'acme' };
    for (const [index, key] of keys.entries()) {
      writeObjects(settings.source, { [key]: [event('pay', TIME, { amount: 100 + index }), event(key, TIME)] });
      await recoverDirectly(settings);
    }
    await compactDirectly(settings);
    return settings;
  }

  async function choose({ dest }) {
    const { damage } = await inspectDestination(contextWith(), { url: dest }, {});
    return chooseRebuildable(contextWith(), await openLedger(contextWith(), { url: dest }), damage);
  }

  test('is refused where the conflict would win, and names the rollback that lets it', async () => {
    const settings = await tableOf([KEPT, pismoKey(TIME, 'a')]);
    damage(settings);
    const { code, json } = await repair(settings);
    expect([code, json.repaired.rebuilt]).toEqual([1, []]);
    expect(json.notices[0]).toMatch(/a conflict in \S+-a could replace the event from \S+-b\. Put the files back/);
    await rollbackDirectly(settings, suggestedRollback(json.notices[0]));
    expect([await findingsIn(settings.dest), await dataIn(settings)]).toEqual([[], [{ data: '{"amount":101}' }]]);
  });

  test('goes ahead where the conflict has the later key', async () => {
    const settings = await tableOf([KEPT, pismoKey(TIME, 'c')]);
    damage(settings);
    expect(await choose(settings)).toEqual({ ids: [expect.any(String)], refusals: [] });
  });

  test('takes two passes where the conflict is of the day before', async () => {
    const settings = await tableOf([KEPT, DAY_BEFORE]);
    damage(settings);
    const first = await choose(settings);
    expect(first.refusals).toEqual([expect.stringMatching(/together with a later day.*--repair" again/)]);
    await rollbackDirectly(settings, { files: first.ids });
    expect(await choose(settings)).toEqual({ ids: [expect.any(String)], refusals: [] });
  });

  test('waits for the object that an earlier repair gave the row to', async () => {
    const folder = mkdtempSync(join(root, 'heir-'));
    const settings = { source: join(folder, 'source'), dest: join(folder, 'dest'), org: 'acme' };
    const pay = (amount) => event('pay', TIME, { amount });
    const late = { [DAY_BEFORE]: [pay(101), event('x', TIME)], [pismoKey(TIME, 'a')]: [pay(100), event('y', TIME)] };
    for (const objects of [{ [KEPT]: pay(100) }, late]) {
      writeObjects(settings.source, objects);
      await recoverDirectly(settings);
    }
    const ofKeptDay = pathsIn(settings.dest, 'events').filter((path) => path.includes('date=2024-04-02'));
    await rollbackDirectly(settings, { files: ofKeptDay.map(idOfTablePath) });
    damage(settings);
    expect((await choose(settings)).refusals).toEqual([expect.stringContaining('together with a later day')]);
  });

  test('takes neither day where the keys are gone too', async () => {
    const settings = await tableOf([KEPT, DAY_BEFORE]);
    damage(settings);
    loseKeys(settings);
    expect(await choose(settings)).toEqual({ ids: [], refusals: [expect.stringContaining('Put the files back')] });
  });

  test('waits for a kept copy that an unfinished repair has taken out', async () => {
    const settings = await tableOf([KEPT, DAY_BEFORE]);
    damage(settings);
    await rollbackDirectly(settings, { files: (await choose(settings)).ids, rerun: false });
    expect(await choose(settings)).toEqual({ ids: [], refusals: [expect.stringContaining('is out of the table')] });
  });

  test.each(Array.from({ length: 8 }, (_, seed) => seed))(
    'changes no event, or says so, with seed %i',
    async (seed) => {
      const { below, pick } = randomFrom(seed);
      const places = [
        (tag) => pismoKey(TIME, tag),
        (tag) => pismoKey('2024-04-01T10:00:00', tag),
        (tag) => `loose/${tag}`,
      ];
      const settings = await tableOf([0, 1, 2].map((index) => pick(places)(pick([...'abc']) + index)));
      damage(
        settings,
        [...pathsIn(settings.dest, 'events'), ...pathsIn(settings.dest, 'rejects')].filter(() => below(4)),
      );
      if (below(2)) loseKeys(settings);
      let chosen = await choose(settings);
      for (; chosen.ids.length > 0; chosen = await choose(settings))
        expect(await rollbackDirectly(settings, { files: chosen.ids })).toMatchObject({ status: 'completed' });
      if (chosen.refusals.length === 0) expect(await dataIn(settings)).toEqual([{ data: '{"amount":100}' }]);
      else await rollbackDirectly(settings, suggestedRollback(chosen.refusals.join()));
      expect((await choose(settings)).refusals).toEqual([]);
    },
  );
});

describe('a repair beside equal copies that came late, on the days before and after the row', () => {
  const TIME = '2024-04-02T10:00:00';
  const rowsIn = ({ dest }) => query('select event_id, _source_key from events order by all', { dest });

  async function damagedTable() {
    const folder = mkdtempSync(join(root, 'equal-'));
    const settings = { source: join(folder, 'source'), dest: join(folder, 'dest'), org: 'acme' };
    for (const days of [[2], [1, 3]]) {
      for (const key of days.map((day) => pismoKey(`2024-04-0${day}T10:00:00`)))
        writeObjects(settings.source, { [key]: [event('pay', TIME), event(key, TIME)] });
      await recoverDirectly(settings);
    }
    const rows = await rowsIn(settings);
    for (const path of pathsIn(settings.dest, 'events')) rmSync(join(settings.dest, path));
    return { settings, rows };
  }

  test('gives the same rows', async () => {
    const { settings, rows } = await damagedTable();
    const { code, json } = await repair(settings);
    expect([code, json.repaired.rebuilt.length, json.notices]).toEqual([0, 3, []]);
    expect(await rowsIn(settings)).toEqual(rows);
  });

  test('is refused where the keys are gone too', async () => {
    const { settings } = await damagedTable();
    rmSync(join(settings.dest, 'work/keys'), { recursive: true });
    const { code, json } = await repair(settings);
    expect([code, json.repaired.rebuilt]).toEqual([1, []]);
    expect(json.notices[0]).toMatch(/04-01\S+ could move to another day, and so double, the row from \S+04-02/);
  });
});

test('a file that a rollback retires while it is being moved back does not stay in the table', async () => {
  const settings = smallArchive(root);
  const { dest } = settings;
  await recoverDirectly(settings);
  const last = pathsIn(dest, 'events').at(-1);
  mkdirSync(join(dest, RETIRED_FOLDER), { recursive: true });
  renameSync(join(dest, last), join(dest, retiredPath({ id: idOfTablePath(last) })));
  const { damage } = await inspectDestination(contextWith(), { url: dest }, {});
  const overtaken = tampering(dest, async ({ operation, perform }) => {
    if (operation === 'move') await rollbackDirectly(settings, { from: TIMES[3], rerun: false });
    return perform();
  });

  const { movedBack } = await putInOrder(await openLedger(overtaken, { url: dest }), damage, overtaken.signal);
  expect([damage.misplaced.length, movedBack, await eventIds(dest)]).toEqual([1, [], ['a', 'b', 'c']]);
  await restoreDirectly(settings);
  expect([await eventIds(dest), await findingsIn(dest)]).toEqual([['a', 'b', 'c', 'd'], []]);
});

test('a sound file in another folder of the table is moved back, though its source is gone', async () => {
  const settings = smallArchive(root);
  const { dest } = settings;
  await recoverDirectly(settings);
  const [first] = pathsIn(dest, 'events');
  renameSync(join(dest, first), join(dest, first.replace('04-01', '04-02')));
  rmSync(join(settings.source, KEYS[0]));
  const { json } = await repair(settings);
  expect(json.repaired).toEqual({ rebuilt: [], movedAside: [], movedBack: [first] });
  expect(await eventIds(dest)).toEqual(['a', 'b', 'c', 'd']);
});

test('a forced rollback names the object that cannot come back, and its loss can then be accepted', async () => {
  const settings = smallArchive(root);
  const { dest } = settings;
  await recoverDirectly(settings);
  rmSync(join(settings.source, KEYS[3]));
  const { stdout, stderr } = await salvage(['rollback', '--dest', dest, '--from', TIMES[3], '--force', '--yes'], {
    home: join(root, 'home'),
  });
  expect(stderr).toContain(`The source lacks ${KEYS[3]}`);
  expect(stdout).toContain('A rollback left 1 row of 1 object (2024-04-03) out of the table');
  await expect(acceptLoss({ dest, key: KEYS[0], reason: 'Deleted' })).rejects.toThrow(/No recent run failed/);
  await acceptLoss({ dest, key: KEYS[3], reason: 'Deleted' });
  expect(await verify({ dest })).toMatchObject({ ok: true, notices: [expect.stringMatching(/accepted: Deleted/)] });
});

test('a rollback does not copy rows out of an altered file', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  appendFileSync(join(settings.dest, pathsIn(settings.dest, 'events')[0]), 'x');
  await expect(rollbackDirectly(settings, { from: TIMES[1] })).rejects.toThrow(/verify --repair/);
});

describe('a ledger that has lost its last entries', () => {
  const entriesIn = (dest) => readdirSync(join(dest, 'ledger')).filter((name) => name.endsWith('.json'));

  /** In a folder of its own, as a new process would find it. */
  async function shortened(prepare = () => {}) {
    const settings = smallArchive(root);
    await recoverDirectly(settings);
    await prepare(settings);
    const dest = `${settings.dest}-short`;
    renameSync(settings.dest, dest);
    for (const name of entriesIn(dest).slice(-2)) rmSync(join(dest, 'ledger', name));
    return { ...settings, dest };
  }

  test.each(['with', 'without'])('is not written on, %s work/', async (work) => {
    const settings = await shortened();
    if (work === 'without') rmSync(join(settings.dest, 'work'), { recursive: true });
    const files = filesBelow(settings.dest);
    const writers = [recoverDirectly, vacuumDirectly, (settings) => rollbackDirectly(settings, { from: TIMES[0] })];
    for (const write of writers) await expect(write(settings)).rejects.toThrow(/lost its last entries/);
    expect(filesBelow(settings.dest)).toEqual(files);
  });

  test('gives no answers', async () => {
    const { dest } = await shortened();
    const readers = [
      status,
      (options) => query('from events', options),
      (options) => exportEvents({ ...options, out: `${dest}.csv` }),
    ];
    for (const read of readers) await expect(read({ dest })).rejects.toThrow(/lost its last entries/);
  });

  test('doubles no row where work/ comes from the same old backup', async () => {
    const settings = smallArchive(root);
    const backup = `${settings.dest}-backup`;
    await recoverDirectly({ ...settings, to: '2024-04-01' });
    cpSync(settings.dest, backup, { recursive: true });
    await recoverDirectly(settings);
    cpSync(join(settings.dest, 'events'), join(backup, 'events'), { recursive: true });
    await expect(recoverDirectly({ ...settings, dest: backup })).rejects.toThrow(/lost its last entries/);
    expect(await eventIds(backup)).toEqual(['a', 'b', 'c', 'd']);
  });

  test('is not called verified by the repair that takes rows out, and later checks name their days', async () => {
    const settings = smallArchive(root);
    await recoverDirectly({ ...settings, to: '2024-04-01' });
    const kept = entriesIn(settings.dest).length;
    await recoverDirectly({ ...settings, from: '2024-04-03' });
    const dest = `${settings.dest}-short`;
    renameSync(settings.dest, dest);
    for (const name of entriesIn(dest).slice(kept)) rmSync(join(dest, 'ledger', name));
    const notices = [expect.stringMatching(/^A repair moved 1 file of events \(2024-04-03\)/)];
    expect(await repair({ dest })).toMatchObject({ code: 1, json: { findings: [{ kind: 'ledger-short' }], notices } });
    expect((await verify({ dest })).notices).toEqual(notices);
    await recoverDirectly({ ...settings, dest, from: '2024-04-03' });
    expect(await verify({ dest })).toMatchObject({ ok: true, notices });
    rmSync(join(dest, 'work/strays'), { recursive: true });
    expect((await verify({ dest })).notices).toEqual([]);
  });

  test('is named by verify, and whole again after a repair and a recovery', async () => {
    const settings = await shortened(async (settings) => {
      await rollbackDirectly(settings, { from: TIMES[1], day: '2024-04-01', rerun: false });
      await compactDirectly(settings);
    });
    expect((await findingsIn(settings.dest)).map(({ kind }) => kind)).toContain('ledger-short');
    const { json } = await repair(settings);
    expect([json.repaired.movedAside.length, json.repaired.movedBack.length]).toEqual([1, 2]);
    await recoverDirectly(settings);
    expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([['a', 'b', 'c', 'd'], []]);
  });
});
