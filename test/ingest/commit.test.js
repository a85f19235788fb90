import { createHash } from 'node:crypto';
import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { exportEvents } from '../../dist/client/api.js';
import { formatOf } from '../../dist/formats/registry.js';
import { packSizesOf } from '../../dist/ingest/plan/pack-sizes.js';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { openStore } from '../../dist/stores/open.js';
import { FingerprintCache } from '../../dist/table/fingerprint-cache.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder, until } from '../support/cli.js';
import { begin, commit, contextWith, convert, finish, recoverDirectly, step } from '../support/direct.js';
import { caseIn, tampering } from '../support/sources.js';
import { eventIds, selectFrom } from '../support/table.js';

const root = scratchFolder();
const MB = 2 ** 20;
const at = (hour, day = 1) => `2024-04-0${day}T${String(hour).padStart(2, '0')}:00:00`;
const noise = (seed, bytes) =>
  createHash('shake256', { outputLength: bytes / 2 })
    .update(seed)
    .digest('hex');
/** Its content depends on its id alone, and does not compress. */
const heavy = (id, bytes = 2000) => event(id, at(0), { noise: noise(id, bytes) });
const ids = (name, count) => Array.from({ length: count }, (_, index) => `${name}${index}`);
const objectOf = (names, bytes) => names.map((id) => heavy(id, bytes));
/** An object of 100 such events is a pack whose file is large enough to be adopted. */
const ADOPTING = { packMb: 0, fileMb: 1 };

/** A context that notes each request to the destination as `operation key`, and each step by its name. */
function watching(dest, around = ({ perform }) => perform()) {
  const [requests, steps] = [[], []];
  const note = (request) => requests.push(`${request.operation} ${request.key}`) && around(request);
  const context = tampering(dest, note, { retrying: (name, attempt) => steps.push(name) && attempt() });
  const count = (pattern) => requests.filter((request) => pattern.test(request)).length;
  return { context, steps, count, requests };
}
const [WRITTEN, READ_BACK] = [/^close .*\.parquet$/, /^(read|stream) .*\.parquet$/];

const keptCopies = async (dest) =>
  (await selectFrom(dest, 'events', 'select event_id, _source_key from t')).map(Object.values).map(String).sort();
const expectSound = async (dest) =>
  expect((await verifyDestination(contextWith(), { url: dest }, { deep: true })).findings).toEqual([]);

test('files are adopted as they are where repeats lie in the same object or the one before, across days too', async () => {
  const job = caseIn(root, {
    [pismoKey(at(1))]: objectOf([...ids('a', 100), 'a3']),
    [pismoKey(at(2))]: objectOf(['a0', ...ids('b', 50), 'a99', ...ids('c', 50)]),
    [pismoKey(at(1, 2))]: objectOf([...ids('d', 100), 'b7']),
  });
  const { context, count } = watching(job.dest);
  expect(await recoverDirectly({ ...job, ...ADOPTING }, context)).toMatchObject({ written: 300, duplicates: 4 });
  expect([count(WRITTEN), count(READ_BACK), filesBelow(join(job.dest, 'events')).length]).toEqual([3, 0, 3]);
  await expectSound(job.dest);
});

test('a pack of many row groups writes its first objects last, and every object keeps its order', async () => {
  const large = (names) => names.map((id) => event(id, at('abc'.indexOf(id[0])), { noise: noise(id, 100_000) }));
  const job = caseIn(root, {
    [pismoKey(at(1))]: large(ids('a', 250)),
    [pismoKey(at(2))]: large(['a9', ...ids('b', 100), 'a200', 'b0']),
    [pismoKey(at(3))]: large(['b5', ...ids('c', 100), 'c1']),
  });
  const { context, count } = watching(job.dest);
  const summary = await recoverDirectly({ ...job, packMb: 22, fileMb: 64 }, context);
  expect([summary.written, summary.duplicates, count(WRITTEN), count(READ_BACK)]).toEqual([450, 5, 2, 0]);
  const rows = await selectFrom(job.dest, 'events', "select event_id from t where event_id >= 'b'");
  expect(rows.map((row) => row.event_id)).toEqual([...ids('c', 100), ...ids('b', 100)]);
  const out = `${job.dest}.jsonl`;
  await exportEvents({ dest: job.dest, out });
  const lines = readFileSync(out, 'utf8').trimEnd().split('\n');
  expect(lines.join() === large([...ids('a', 250), ...ids('b', 100), ...ids('c', 100)]).join()).toBe(true);
  await expectSound(job.dest);
});

test('a conversion waits for the tail of a pack that has begun, and not for one that has not', async () => {
  const objects = { [pismoKey(at(1))]: objectOf(ids('a', 100)), [pismoKey(at(2))]: objectOf(['a0', ...ids('b', 100)]) };
  for (const hasBegun of [true, false]) {
    const job = caseIn(root, objects);
    const { run, days } = await begin({ ...job, ...ADOPTING });
    const { planId, version } = await step('listObjects', contextWith(), { run, ...days[0] });
    const plan = { run, day: days[0].day, planId, version };
    const { context, count } = watching(job.dest, async ({ operation, key, rest, perform }) => {
      if (hasBegun && operation === 'put' && key.endsWith('/0.tail') && rest[0].length > 0)
        await until(() => count(/^read .*\/0\.tail$/) > 0);
      return perform();
    });
    const first = hasBegun && step('convertObject', context, { plan, index: 0 });
    if (hasBegun) await until(() => count(/^put .*\/0\.tail$/) === 2);
    await step('convertObject', context, { plan, index: 1 });
    await (first || step('convertObject', context, { plan, index: 0 }));
    await step('commitDay', context, { plan, first: 0, end: 2, lost: [] });
    expect([count(READ_BACK), (await eventIds(job.dest)).length]).toEqual([hasBegun ? 0 : 1, 200]);
  }
});

test.each([
  ['reads the object before it, where it has repeats of its own', ['c0'], 1, 0],
  ['is rewritten where it has none', [], 0, 1],
])('a pack that ends before the one before it begins %s', async (_what, repeats, lookBacks, rewrites) => {
  const objects = [ids('a', 100), ids('b', 100), ['b0', ...ids('c', 100)], [...repeats, ...ids('d', 100)]];
  const job = caseIn(root, Object.fromEntries(objects.map((names, hour) => [pismoKey(at(hour)), objectOf(names)])));
  const { run, days } = await begin({ ...job, packMb: 0.5, fileMb: 1 });
  const { planId, version, packs } = await step('listObjects', contextWith(), { run, ...days[0] });
  const plan = { run, day: days[0].day, planId, version };
  const [source, dest] = [watching(job.source), watching(job.dest)];
  for (const index of [1, 0]) await step('convertObject', source.context, { plan, index });
  await step('commitDay', dest.context, { plan, first: 0, end: packs, lost: [] });
  expect([packs, source.count(/^stream/) - 4, dest.count(READ_BACK)]).toEqual([2, lookBacks, rewrites]);
  expect((await eventIds(job.dest)).length).toBe(400);
});

const FAR_REPEATS = {
  [pismoKey(at(1))]: objectOf(ids('a', 100)),
  [pismoKey(at(2))]: objectOf(ids('b', 100)),
  [pismoKey(at(3))]: objectOf([...ids('c', 100), 'a1']),
  [pismoKey(at(4))]: objectOf(['a2', ...ids('d', 100)]),
};

test('files with repeats from further back are rewritten by steps of their own, and their first forms are removed', async () => {
  const job = caseIn(root, FAR_REPEATS);
  const { context, steps, count } = watching(job.dest);
  const { run, days } = await begin({ ...job, ...ADOPTING });
  await commit(await convert(run, days[0], context), context);
  expect(steps.slice(-4)).toEqual(['commitDay', 'rewriteFiles', 'rewriteFiles', 'commitDay']);
  expect([count(WRITTEN), count(READ_BACK), filesBelow(join(job.dest, 'work/keys')).length]).toEqual([6, 2, 4]);
  expect(filesBelow(join(job.dest, 'work')).filter((file) => file.endsWith('.parquet'))).toEqual([]);
  expect(await finish(run, [])).toMatchObject({ written: 400, duplicates: 2 });
  await expectSound(job.dest);
});

test('a rewrite is not taken once another run has changed the verdict', async () => {
  const job = caseIn(root, FAR_REPEATS);
  const rival = caseIn(root, { [pismoKey(at(5))]: heavy('d50') });
  const retrying = async (name, attempt) => {
    if (name === 'rewriteFiles' && (await eventIds(job.dest)).length === 0)
      await recoverDirectly({ ...rival, dest: job.dest });
    return attempt();
  };
  const summary = await recoverDirectly({ ...job, ...ADOPTING }, contextWith({ retrying }));
  expect([summary.written, summary.duplicates, (await eventIds(job.dest)).length]).toEqual([399, 3, 400]);
  await expectSound(job.dest);
});

test('a row that was dropped for a copy that the table never got is read again', async () => {
  const [first, second] = [pismoKey(at(1)), pismoKey(at(2))];
  const job = caseIn(root, { [first]: objectOf(ids('a', 100)), [second]: objectOf(['a0', ...ids('b', 100)]) });
  const refusing = ({ operation, key, perform }) =>
    operation === 'putIfAbsent' && key.endsWith('/0.files.json')
      ? Promise.reject(Object.assign(new Error('The disk failed.'), { name: 'StoreError' }))
      : perform();
  const { context, steps } = watching(job.dest, refusing);
  const summary = await recoverDirectly({ ...job, ...ADOPTING }, context);
  expect(summary).toMatchObject({ status: 'incomplete', written: 101, duplicates: 0, failures: [{ key: first }] });
  expect(steps.filter((name) => name === 'listObjects').length).toBe(2);
  expect(await keptCopies(job.dest)).toContain(`a0,${second}`);
});

test('no row is dropped for a copy in a boundary object that is not taken', async () => {
  for (const bytes of [2000, 100_000]) {
    const inside = [heavy('a0', bytes), event('b', at(2))];
    const job = caseIn(root, { [pismoKey(at(1))]: objectOf(ids('a', 100), bytes), [pismoKey(at(2))]: inside });
    const { context, steps } = watching(job.dest);
    await recoverDirectly({ ...job, from: `${at(2)}Z`, marginMinutes: 90 }, context);
    expect([await eventIds(job.dest), steps.filter((name) => name === 'listObjects').length]).toEqual([['a0', 'b'], 1]);
  }
});

test.each([
  ['cut short', (path) => truncateSync(path, 40), 1],
  ['gone', rmSync, 1],
  ['altered before it is stitched', (path) => writeFileSync(path, readFileSync(path).fill(7, 50, 60)), 128],
])('a staged file that is %s voids the plan', async (_how, spoil, fileMb) => {
  const job = caseIn(root, { [pismoKey(at(1))]: objectOf(ids('a', 100)), [pismoKey(at(2))]: objectOf(ids('b', 100)) });
  const { run, days } = await begin({ ...job, packMb: 0, fileMb });
  const converted = await convert(run, days[0]);
  spoil(
    join(
      job.dest,
      filesBelow(job.dest).find((file) => file.endsWith('.parquet')),
    ),
  );
  await expect(commit(converted)).rejects.toMatchObject({ name: 'StalePlan' });
  expect(await eventIds(job.dest)).toEqual([]);
  expect(await finish(run, days)).toMatchObject({ status: 'completed', written: 200 });
});

test('an entry is prepared while the one before it is published, and written only afterwards', async () => {
  const other = ORG.replace('1', '9');
  const job = caseIn(root, { [pismoKey(at(1))]: heavy('a'), [pismoKey(at(1), 'a', other)]: heavy('b') });
  const { run, days } = await begin(job);
  const converted = await convert(run, days[0]);
  const { context, count } = watching(job.dest, async ({ operation, key, perform }) => {
    if (operation === 'move' && key.includes(ORG)) {
      await until(() => count(/^read work\/keys/) === 2);
      expect(count(/^putIfAbsent ledger/)).toBe(1);
    }
    return perform();
  });
  await commit(converted, context);
  expect(await eventIds(job.dest)).toEqual(['a', 'b']);
});

describe('dedupe against a large table', () => {
  const light = (name) => ids(name, 2000).map((id) => event(id, at(0)));
  const readsOf = ({ count }) => [count(/^read .*\.f1$/), count(/^read .*\.k1$/)];
  async function filled() {
    const job = caseIn(root, {});
    for (const hour of [1, 2, 3]) {
      writeObjects(job.source, { [pismoKey(at(hour))]: light(`h${hour}-`) });
      await recoverDirectly(job);
    }
    return job;
  }
  async function add(job, hour, id) {
    writeObjects(job.source, { [pismoKey(at(hour))]: event(id, at(0)) });
    const watch = watching(job.dest);
    return [(await recoverDirectly(job, watch.context)).duplicates, ...readsOf(watch)];
  }

  test("reads each file's fingerprints once, and its keys only where it holds a copy", async () => {
    const job = await filled();
    // One read of keys is always of the new rows.
    expect(await add(job, 4, 'h3-0')).toEqual([1, 1, 2]);
    expect(await add(job, 5, 'h1-7')).toEqual([1, 0, 2]);
    expect(await add(job, 6, 'new')).toEqual([0, 0, 1]);
  });

  test.each([
    ['lost', rmSync],
    ['zeroed', (path) => writeFileSync(path, Buffer.alloc(statSync(path).size))],
  ])('builds %s fingerprints again', async (_how, spoil) => {
    const job = await filled();
    const paths = filesBelow(job.dest).flatMap((file) => (file.endsWith('.f1') ? join(job.dest, file) : []));
    const whole = readFileSync(paths[2]);
    spoil(paths[2]);
    expect([(await add(job, 4, 'h3-1999'))[0], readFileSync(paths[2]).equals(whole)]).toEqual([1, true]);
  });

  test('a full cache keeps what it has, and gives way to another organisation', async () => {
    const job = await filled();
    const { context, count } = watching(job.dest);
    const ledger = ledgerOf(await openStore({ url: job.dest }));
    const state = await ledger.read();
    const files = [...(await ledger.partition(state, ORG, '2024-04-01')).files.values()];
    const [store, format] = [await context.open({ url: job.dest }), await formatOf(state.runs[0].job)];
    const cache = new FingerprintCache(20_000);
    const reads = [];
    for (const org of ['one', 'one', 'two', 'two', 'one']) {
      const load = cache.search(store, format, org);
      for (const file of files) await load(file);
      reads.push(count(/\.f1$/));
    }
    expect(reads).toEqual([3, 4, 7, 8, 11]);
  });
});

test.each([
  ['a small day', 90, '{"a":1}', 64, { bytes: 64 * MB, leastFileBytes: undefined }],
  ['a large day', 120, '{"a":1}', 64, { bytes: 200 * MB, leastFileBytes: 32 * MB }],
  ['a huge day', 9000, '{"a":1}', 64, { bytes: 256 * MB, leastFileBytes: 32 * MB }],
  ['a large day of gzip', 120, '\x1f\x8b\x08\0\0\0\0\0\0\x03', 64, { bytes: 64 * MB, leastFileBytes: 32 * MB }],
  ['a large day with --pack-mb', 120, '{"a":1}', 8, { bytes: 8 * MB, leastFileBytes: 32 * MB }],
])('the packs of %s', async (_day, count, head, packMb, expected) => {
  const objects = Array.from({ length: count }, () => ({ key: 'k', size: 10 * MB }));
  const { source } = caseIn(root, { k: Buffer.from(head.padEnd(5000), 'latin1') });
  const job = { packBytes: packMb * MB, fileBytes: 128 * MB };
  const { bytes, leastFileBytes } = await packSizesOf(job, objects, () => openStore({ url: source }));
  expect({ bytes, leastFileBytes }).toEqual(expected);
});

test('whatever the sizes and the order of conversions, the kept copy is the first by day, key and offset', async () => {
  const record = fc.record({
    id: fc.nat(60),
    isOther: fc.nat(9).map((n) => n === 0),
    isBroken: fc.nat(19).map((n) => n === 0),
  });
  const archives = fc.array(fc.array(record, { maxLength: 12 }), { minLength: 2, maxLength: 9 });
  const sizes = fc.record({ packMb: fc.constantFrom(0, 0.02, 64), fileMb: fc.constantFrom(0.004, 0.03, 128) });
  const property = fc.asyncProperty(archives, sizes, fc.scheduler(), async (objects, settings, scheduler) => {
    const keyOf = (index) => pismoKey(at(index, index < 4 ? 1 : 2));
    const textOf = ({ id, isOther, isBroken }) => (isBroken ? '{"a":1}' : heavy(`e${id}`, isOther ? 1000 : 2000));
    const job = caseIn(root, Object.fromEntries(objects.map((records, index) => [keyOf(index), records.map(textOf)])));
    const { run, days } = await begin({ ...job, ...settings });
    const converted = [];
    for (const task of days) {
      const { planId, version, packs } = await step('listObjects', contextWith(), { run, ...task });
      converted.push({ plan: { run, day: task.day, planId, version }, packs });
    }
    const conversions = converted.flatMap(({ plan, packs }) =>
      Array.from({ length: packs }, (_, index) => ({ plan, index })),
    );
    let queue = Promise.resolve();
    const inTurn = (input) => (queue = queue.then(() => step('convertObject', contextWith(), input)));
    await scheduler.waitFor(
      Promise.all(conversions.map((input) => scheduler.schedule(Promise.resolve(input)).then(inTurn))),
    );
    for (const { plan, packs } of converted)
      await step('commitDay', contextWith(), { plan, first: 0, end: packs, lost: [] });

    const firsts = new Map();
    const counts = { duplicates: 0, conflicts: 0, rejected: 0 };
    for (const [index, records] of objects.entries()) {
      for (const { id, isOther, isBroken } of records) {
        const first = firsts.get(id);
        if (isBroken) counts.rejected++;
        else if (!first) firsts.set(id, { line: `e${id},${keyOf(index)}`, isOther });
        else
          Object.assign(counts, {
            duplicates: counts.duplicates + 1,
            conflicts: counts.conflicts + (first.isOther !== isOther),
          });
      }
    }
    expect(await finish(run, [])).toMatchObject(counts);
    expect(await keptCopies(job.dest)).toEqual([...firsts.values()].map(({ line }) => line).sort());
    await expectSound(job.dest);
  });
  await fc.assert(property, {
    seed: Number(process.env.MODEL_SEED ?? 1),
    numRuns: Number(process.env.MODEL_RUNS ?? 25),
  });
}, 600_000);
