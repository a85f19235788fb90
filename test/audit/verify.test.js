import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { STEPS } from '../../dist/activities/steps.js';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { decodeCheckpoint, decodeSnapshot, encodeCheckpoint, encodeSnapshot } from '../../dist/ledger/codec.js';
import { edited, emptyPartition, totalsOf } from '../../dist/ledger/partition.js';
import { CHECKPOINT_PATH, entryPath } from '../../dist/ledger/paths.js';
import { sha256 } from '../../dist/model/hash.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { begin, commit, contextWith, convert, finish, recoverDirectly } from '../support/direct.js';

const root = scratchFolder();
const at = (day, clock = '10:00') => `2024-04-0${day}T${clock}:00`;
const [ONE, TWO] = [pismoKey(at(1)), pismoKey(at(2))];
const OBJECTS = {
  [ONE]: [event('alpha', at(1), { amount: 'Q100Q' }), event('beta', at(1)), event('beta', at(1)), '{"Qno":"id"}'],
  [TWO]: [event('beta', at(1)), event('gamma', at(2)), event('alpha', at(2), { amount: 'Q200Q' })],
};

let cases = 0;
function setUp(objects = OBJECTS) {
  const folder = join(root, String(cases++));
  const source = writeObjects(join(folder, 'archive'), objects);
  for (const key of Object.keys(objects)) utimesSync(join(source, key), 1e9, 1e9);
  // Uncompressed, so that a test can alter a value in place.
  return { source, dest: join(folder, 'table'), compression: 'none' };
}

async function recovered(objects, settings) {
  const job = { ...setUp(objects), ...settings };
  await recoverDirectly(job);
  return job;
}

const verify = ({ dest }, options, context = contextWith()) =>
  verifyDestination(context, { url: dest }, { deep: true, publishMs: 0, ...options });
const kinds = async (...args) => (await verify(...args)).findings.map(({ kind }) => kind).sort();
const fileIn = ({ dest }, table, index = 0) => join(dest, table, filesBelow(join(dest, table))[index]);
const replaceIn = (path, from, to) => writeFileSync(path, readFileSync(path, 'latin1').replaceAll(from, to), 'latin1');

/** Lets `edit` change each entry, then makes file hashes, totals and the hash chain agree with the result. */
function forge({ dest }, edit = () => {}, { keepTotals = false } = {}) {
  let previous = null;
  for (const name of filesBelow(join(dest, 'ledger'))) {
    const path = join(dest, 'ledger', name);
    const entry = { ...JSON.parse(readFileSync(path)), previous };
    edit(entry, entry.changes?.[0]);
    for (const change of entry.changes ?? []) {
      for (const file of change.added) file.sha256 = sha256(readFileSync(join(dest, file.path)));
      if (!keepTotals) change.totals = totalsOf(edited(emptyPartition(change.org, change.day), [change]));
    }
    writeFileSync(path, JSON.stringify(entry));
    previous = sha256(readFileSync(path));
  }
}
const onDay = (day, edit) => (_, change) => change?.day === `2024-04-0${day}` && edit(change, change.objects[0]);

async function rollBack(job, payload) {
  const { run } = await begin(job, contextWith(), 'rollback');
  const order = { run, id: run.runId, payload };
  await STEPS.fenceDays(contextWith(), order);
  await STEPS.withdrawObjects(contextWith(), order);
  await finish(run, []);
}

/** A context whose stores have some methods replaced. */
const contextOver = (replace) =>
  contextWith({
    async open(location) {
      const store = await openStore(location);
      return Object.assign(Object.create(store), replace(store));
    },
  });

test('a sound table passes without a write, and without its key files', async () => {
  const undated = { undated: [event('gamma', at(2)), event('delta', at(7))], empty: '' };
  const job = await recovered({ ...OBJECTS, ...undated }, { org: 'one' });
  rmSync(join(job.dest, 'work'), { recursive: true });
  const writes = ['put', 'putIfAbsent', 'openWriter', 'move', 'remove', 'removeFolder'];
  const readOnly = contextOver(() => Object.fromEntries(writes.map((name) => [name, undefined])));
  expect(await verify(job, {}, readOnly)).toMatchObject({
    ok: true,
    findings: [],
    checked: { objects: 4, listed: 4, objectsRead: 4, recordsCompared: 9, rows: 6 },
  });
});

const flip = (path) => replaceIn(path, 'Q100Q', 'Q900Q');
test.each([
  [['ledger-gap'], (job) => rmSync(join(job.dest, entryPath(3)))],
  [['ledger-gap'], (job) => rmSync(join(job.dest, 'ledger'), { recursive: true })],
  [['ledger-altered'], (job) => replaceIn(join(job.dest, entryPath(3)), '"written":2', '"written":3')],
  [['ledger-altered'], (job) => writeFileSync(join(job.dest, entryPath(5)), '{')],
  [['file-missing'], (job) => rmSync(fileIn(job, 'events'))],
  [['file-altered'], (job) => flip(fileIn(job, 'events'))],
  [['file-altered'], (job) => writeFileSync(fileIn(job, 'rejects'), 'short')],
  [['file-stray'], (job) => cpSync(fileIn(job, 'events'), join(job.dest, 'rejects/copy.parquet'))],
  [['source-new'], (job) => writeObjects(job.source, { [pismoKey(at(5))]: event('late', at(5)) })],
  [['source-changed'], (job) => flip(join(job.source, ONE))],
  [['source-gone'], (job) => rmSync(join(job.source, ONE))],
  [['source-unreadable'], (job) => rmSync(job.source, { recursive: true })],
  [['withdrawn'], (job) => rollBack(job, { from: at(2), rerun: false })],
  [['reread', 'reread'], (job) => rollBack(job, { from: at(1), day: '2024-04-01' })],
  [
    ['totals'],
    (job) =>
      forge(
        job,
        onDay(1, ({ totals }) => totals.written++),
        { keepTotals: true },
      ),
  ],
])('%j is found, with or without --deep (case %#)', async (expected, damage) => {
  const job = await recovered();
  await damage(job);
  expect([await kinds(job, { deep: false }), await kinds(job)]).toEqual([expected, expected]);
});

test.each([
  [['unbalanced'], (_, object) => object.records++],
  [['unbalanced'], (_, object) => object.account.space++],
  [['spans'], (_, object) => Object.assign(object, { written: 3, duplicates: 0 })],
  [['footer', 'spans'], ({ added }) => added[0].rows++],
])('%j is found in a rewritten ledger (case %#)', async (expected, edit) => {
  const job = await recovered();
  forge(job, onDay(1, edit));
  expect(await kinds(job, { deep: false })).toEqual(expected);
});

const dropRows = (table, counts) => (job) =>
  forge(
    job,
    onDay(2, (change, object) => {
      rmSync(join(job.dest, change.added.find((file) => file.table === table).path));
      change.added = change.added.filter((file) => file.table !== table);
      Object.assign(object, counts);
    }),
  );

test.each([
  ['rows-differ', (job) => flip(fileIn(job, 'events'))],
  ['rows-differ', (job) => replaceIn(fileIn(job, 'events', 1), 'main_stream', 'side_stream')],
  ['rejects-differ', (job) => replaceIn(fileIn(job, 'rejects'), 'Qno', 'Qon')],
  ['rejects-differ', (job) => replaceIn(fileIn(job, 'rejects', 1), 'Q200Q', 'Q900Q')],
  [
    'counts-differ',
    (job) =>
      forge(
        job,
        onDay(1, (_, object) => Object.assign(object, { records: 5, skipped: 1 })),
      ),
  ],
  ['event-lost', dropRows('events', { written: 0, duplicates: 3 })],
  ['event-lost', dropRows('rejects', { conflicts: 0 })],
  [
    'source-changed',
    ({ source }) => {
      flip(join(source, ONE));
      utimesSync(join(source, ONE), 1e9, 1e9);
    },
  ],
])('only --deep finds %s where the ledger agrees with the files (case %#)', async (expected, damage) => {
  const job = await recovered();
  damage(job);
  forge(job);
  expect(await kinds(job, { deep: false })).toEqual([]);
  expect(await kinds(job)).toContain(expected);
});

test("copies are judged by their own run's settings", async () => {
  const loose = await recovered(OBJECTS, { dedupe: false });
  const near = await recovered(
    { ...OBJECTS, [ONE]: [...OBJECTS[ONE], event('big', at(1), 'x'.repeat(2 ** 20))] },
    { dedupeDays: 0, maxRecordMb: 1 },
  );
  for (const job of [loose, near]) {
    await recoverDirectly({ source: job.source, dest: job.dest, to: '2020-01-01' });
    expect(await kinds(job)).toEqual([]);
    forge(job, ({ run }) => run && Object.assign(run.job, { dedupe: true, dedupeDays: 1 }));
  }
  expect([await kinds(loose), await kinds(near)]).toEqual([['doubled', 'doubled'], ['doubled']]);
});

test('checkpoints and snapshots are held to the entries', async () => {
  const job = setUp(Object.fromEntries(Array.from({ length: 46 }, (_, tag) => [pismoKey(at(1), tag), ' '])));
  const { run, days } = await begin({ ...job, packMb: 0 });
  const { plan } = await convert(run, days[0]);
  for (let first = 0; first < 46; first++)
    await STEPS.commitDay(contextWith(), { plan, first, end: first + 1, lost: [] });
  expect(await kinds(job)).toEqual([]);

  const checkpoint = join(job.dest, CHECKPOINT_PATH);
  const state = decodeCheckpoint(readFileSync(checkpoint));
  const snapshot = fileIn(job, 'ledger/checkpoints', 1);
  const { objects } = decodeSnapshot(readFileSync(snapshot));
  writeFileSync(snapshot, encodeSnapshot({ objects: objects.slice(1), files: [] }));
  expect(await kinds(job)).toEqual(['snapshot']);
  writeFileSync(checkpoint, encodeCheckpoint({ ...state, partitions: {} }));
  expect(await kinds(job)).toEqual(['checkpoint']);
  rmSync(join(job.dest, entryPath(48)));
  expect(await kinds(job)).toEqual(['ledger-gap']);
});

test('an unfinished publish is told from missing and stray files, and a live one is waited for', async () => {
  const job = await recovered();
  writeObjects(job.source, { [TWO]: event('changed', at(2)) });
  const { run, days } = await begin(job);
  const lame = contextOver(() => ({ move: () => Promise.reject(new Error('crash')) }));
  await expect(commit(await convert(run, days[1]), lame)).rejects.toThrow('crash');
  expect(await kinds(job)).toEqual(['unpublished']);
  const waiting = kinds(job, { publishMs: 60_000 });
  await recoverDirectly(job);
  expect(await waiting).toEqual([]);
});

test.each(['ledger', 'files', 'source', 'compare'])(
  'a commit that lands at the stage %s is no finding',
  async (when) => {
    const job = await recovered();
    writeObjects(job.source, { [TWO]: event('changed', at(2)), [pismoKey(at(3))]: event('late', at(3)) });
    let landed;
    const afterLanding =
      (store, name) =>
      async (...args) => {
        await landed;
        return store[name](...args);
      };
    const context = contextOver((store) => ({
      ...Object.fromEntries(['read', 'stat', 'listFolder'].map((name) => [name, afterLanding(store, name)])),
    }));
    context.report = ({ stage }) => {
      if (stage === when) landed ??= recoverDirectly(job);
    };
    expect(await kinds(job, {}, context)).toEqual([]);
    expect(await landed).toMatchObject({ written: 2 });
  },
);

test("only objects that a run's window reaches are new", async () => {
  const straddling = { [pismoKey(at(2, '09:30'))]: [event('before', at(2, '09:30')), event('after', at(2, '12:00'))] };
  const job = await recovered({ ...OBJECTS, ...straddling }, { from: at(2), to: at(2, '11:00') });
  writeObjects(job.source, { [pismoKey(at(2, '13:00'))]: event('later', at(2, '13:00')) });
  expect(await kinds(job)).toEqual([]);
  const key = pismoKey(at(2, '10:30'));
  writeObjects(job.source, { [key]: event('late', at(2, '10:30')) });
  expect((await verify(job)).findings).toMatchObject([{ kind: 'source-new', subject: join(job.source, key) }]);
});

test('a source that moved is checked where it is now', async () => {
  const job = await recovered();
  const url = join(dirname(job.source), 'moved');
  cpSync(job.source, url, { recursive: true });
  expect(await verify(job, { source: { url } })).toMatchObject({ findings: [], checked: { objectsRead: 2 } });
  await recoverDirectly({ ...job, source: url });
  expect(await kinds(job)).toEqual([]);
  await expect(verify(job, { source: { url: root } })).rejects.toThrow('several sources');
});

test('objects that Pismo announced must be in the source', async () => {
  const announce = (name) =>
    JSON.stringify({
      event_id: name,
      domain: 'dataplatform',
      event_type: 'new_bucket_object',
      data: { object_name: name },
    });
  const [lost, earlier] = [pismoKey(at(1, '11:00')), pismoKey('2024-03-01T10:00:00')];
  const job = setUp({ ...OBJECTS, [pismoKey(at(3))]: [ONE, lost, earlier, 7].map(announce) });
  for (const source of [job.source, join(job.source, 'main_stream')]) {
    const dest = `${job.dest}${source.length}`;
    await recoverDirectly({ source, dest, from: '2024-04-01' });
    expect((await verify({ dest }, { deep: false })).findings).toMatchObject([
      { kind: 'announced-missing', subject: lost },
    ]);
  }
});

test('the command names each finding and exits 1, or 2 without a ledger', async () => {
  const job = await recovered();
  mkdirSync(join(job.dest, 'events/odd'));
  renameSync(fileIn(job, 'events'), join(job.dest, 'events/odd/\x1b[2J'));
  const run = (dest) => salvage(['verify', '--dest', dest], { home: root });
  const [damaged, absent] = await Promise.all([run(job.dest), run(join(root, 'absent'))]);
  expect([damaged.code, absent.code]).toEqual([1, 2]);
  expect(damaged.stdout).toMatch(
    /^file-missing: events\/org_id=.*\nfile-stray: events\/odd\/\\u001b\[2J: .*moves it aside/,
  );
});
