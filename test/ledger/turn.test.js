import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createDestination } from '../../dist/ledger/destination.js';
import { Ledger } from '../../dist/ledger/ledger.js';
import { TURN_PATH } from '../../dist/ledger/paths.js';
import { Turn } from '../../dist/ledger/turn.js';
import { openStore } from '../../dist/stores/open.js';
import { scratchFolder } from '../support/cli.js';

const root = scratchFolder();
const fence = (runId) => ({ kind: 'fence', runId, fence: { toDay: '2000-01-01' } });

async function claimedIn(store) {
  const turn = new Turn(store);
  for (let losses = 0; losses < 3; losses++) await turn.lost();
  expect(await store.stat(TURN_PATH)).toBeDefined();
  return turn;
}

test('a writer whose every try outlasts the usual wait gets its turn beside a busy one', async () => {
  const store = await openStore({ url: join(root, 'slow') });
  const [slow, busy] = [new Ledger(store), new Ledger(store)];
  await createDestination(slow, { format: 'pismo' }, 'run');
  let [tries, isOver] = [0, false];
  const others = (async () => {
    for (; !isOver; await sleep(200)) await busy.transact(() => fence('busy'));
  })();
  const state = await slow.transact(async () => {
    if (++tries > 6) return undefined;
    await sleep(5600);
    return fence('slow');
  });
  isOver = true;
  await others;
  expect((await slow.entry(state.version)).runId).toBe('slow');
}, 120_000);

test('a writer whose claim was removed claims again', async () => {
  const store = await openStore({ url: join(root, 'again') });
  const turn = await claimedIn(store);
  await store.remove([TURN_PATH]);
  await turn.lost();
  expect(await store.stat(TURN_PATH)).toBeDefined();
});

test("a writer whose claim was removed leaves the next one's alone", async () => {
  const store = await openStore({ url: join(root, 'next') });
  const first = await claimedIn(store);
  await store.remove([TURN_PATH]);
  const second = await claimedIn(store);
  await first.release();
  expect(await store.stat(TURN_PATH)).toBeDefined();
  await second.release();
  expect(await store.stat(TURN_PATH)).toBeUndefined();
});

test('a claim that cannot be read is removed after the usual wait', async () => {
  const store = await openStore({ url: join(root, 'torn') });
  await store.put(TURN_PATH, Buffer.from('{"wai'));
  expect([await new Turn(store).wait(), await store.stat(TURN_PATH)]).toEqual([true, undefined]);
});
