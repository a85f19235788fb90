import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { createDestination } from '../../dist/ledger/destination.js';
import { Ledger } from '../../dist/ledger/ledger.js';
import { changeTo } from '../../dist/ledger/partition.js';
import { CHECKPOINT_PATH, entryPath } from '../../dist/ledger/paths.js';
import { NO_TALLY } from '../../dist/model/counts.js';
import { openStore } from '../../dist/stores/open.js';
import { filesBelow } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';

const root = scratchFolder();
let cases = 0;
async function newLedger() {
  const ledger = new Ledger(await openStore({ url: join(root, String(cases++)) }));
  await createDestination(ledger, { format: 'pismo' }, 'run');
  return ledger;
}

const DAY = '2024-04-01';
const add = (ledger, id, day = DAY) =>
  ledger.transact(async (state) => {
    const object = {
      ...{ ...NO_TALLY, id, source: '/s', key: id, etag: 'e', size: 1, sha256: '', state: 'committed', runId: 'run' },
      ...{ committedAt: 0, date: day, firstTime: 0, lastTime: 0, yieldedTo: [] },
      account: { total: 0, records: 0, space: 0, rejects: 0 },
    };
    const change = changeTo(await ledger.partition(state, 'org', day), { objects: [object], added: [], retired: [] });
    return { kind: 'commit', runId: 'run', changes: [change], credit: { tally: NO_TALLY, writtenByDate: {} } };
  });

async function idsIn(store, day = DAY) {
  const ledger = new Ledger(store);
  const state = await ledger.read();
  const ids = [...(await ledger.partition(state, 'org', day)).objects.keys()].sort();
  expect(state.partitions[`org/${day}`]?.totals.objects ?? 0).toBe(ids.length);
  return ids;
}

test('racing writers lose nothing, leave no gap, and a new reader sees what they wrote', async () => {
  const days = [DAY, '2024-04-02'];
  const writers = fc.array(fc.array(fc.constantFrom(...days), { maxLength: 30, size: 'max' }), {
    minLength: 1,
    maxLength: 4,
  });
  const property = fc.asyncProperty(writers, async (plans) => {
    const { store } = await newLedger();
    const writes = plans.map((plan, writer) => plan.map((day, step) => ({ day, id: `o${writer}-${step}` })));
    await Promise.all(
      writes.map(async (own) => {
        const ledger = new Ledger(store);
        for (const { id, day } of own) await add(ledger, id, day);
      }),
    );
    expect((await new Ledger(store).read()).version).toBe(writes.flat().length + 1);
    for (const day of days) {
      expect(await idsIn(store, day)).toEqual(
        writes
          .flat()
          .filter((write) => write.day === day)
          .map(({ id }) => id)
          .sort(),
      );
    }
  });
  await fc.assert(property, { seed: 7, numRuns: 10 });
});

test('damaged checkpoints and snapshots only cost time', async () => {
  const ledger = await newLedger();
  for (let i = 0; i < 50; i++) await add(ledger, `o${i}`);
  const expected = await idsIn(ledger.store);
  const snapshot = filesBelow(ledger.store.url).find((file) => file.includes(DAY));
  for (const file of [snapshot, CHECKPOINT_PATH]) {
    const path = join(ledger.store.url, file);
    writeFileSync(path, readFileSync(path, 'utf8').replace('"o1"', '"oX"').replace('"objects":47', '"objects":1'));
    expect(await idsIn(ledger.store)).toEqual(expected);
  }
  expect(expected).toHaveLength(50);
});

test.each([
  ['is missing', (path) => rmSync(path)],
  ['was altered', (path) => writeFileSync(path, readFileSync(path, 'utf8').replace('"etag":"e"', '"etag":"f"'))],
  ['is not a valid entry', (path) => writeFileSync(path, '{')],
  ['ledger format 2', (path) => writeFileSync(path, '{"format":2}')],
])('an entry is refused with "%s"', async (message, harm) => {
  const ledger = await newLedger();
  for (const id of 'ab') await add(ledger, id);
  harm(join(ledger.store.url, entryPath(2)));
  await expect(new Ledger(ledger.store).read()).rejects.toMatchObject({
    name: 'UsageError',
    message: expect.stringContaining(message),
  });
});

test('a destination that another run has just made for another format is refused', async () => {
  await expect(createDestination(await newLedger(), { format: 'ses' }, 'run')).rejects.toThrow(/holds pismo events/);
});

test('a store that ignores put-if-absent is refused', async () => {
  const store = Object.create(await openStore({ url: join(root, 'careless') }));
  store.putIfAbsent = (key, bytes) => store.put(key, bytes).then(() => true);
  await expect(createDestination(new Ledger(store), { format: 'pismo' }, 'run')).rejects.toThrow(
    /ignores put-if-absent/,
  );
  expect(filesBelow(store.url)).toEqual([]);
});
