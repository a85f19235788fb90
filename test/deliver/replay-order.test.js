import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { mostRepeated } from '../../dist/deliver/replay/record.js';
import { randomFrom } from '../chaos/random.js';
import { scratchFolder, until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { contextWith } from '../support/direct.js';
import { accountEvents, frozenReplay, outOfOrder } from '../support/replay.js';

const root = scratchFolder();
const servers = [];
const serve = async (answer) => servers[servers.push(await startConsumer(answer)) - 1];
afterAll(() => Promise.all(servers.map((server) => server.stop())));

const eventsIn = ({ body }) => [JSON.parse(body)].flat();
const takenBy = (consumer) => consumer.accepted().flatMap(eventsIn);
const numbersOf = (events) => [...new Set(events.map(({ n }) => n))].sort((a, b) => a - b);
const upTo = (count) => [...Array(count).keys()];
const ordered = { orderBy: 'account' };

/** A context whose store fails at a save, before or after the note has landed. */
function crashingAt(replay, save, lands) {
  let saves = 0;
  const putIfAbsent = async (key, bytes) => {
    const isDoomed = key.includes('/notes/') && ++saves >= save;
    const won = (!isDoomed || (lands && saves === save)) && (await replay.store.putIfAbsent(key, bytes));
    if (isDoomed) throw new Error('crash');
    return won;
  };
  return contextWith({ open: async () => Object.assign(Object.create(replay.store), { putIfAbsent }) });
}

test('no account is out of order, and the counts are exact, through faults, refusals, crashes and new settings', () => {
  const way = fc.record({ concurrency: fc.constantFrom(1, 3, 16), batch: fc.constantFrom(undefined, 1, 7, 40) });
  const crash = fc.record({ save: fc.integer({ min: 1, max: 4 }), lands: fc.boolean(), way });
  const property = fc.asyncProperty(
    fc.nat(),
    fc.constantFrom(1, 5, 60),
    way,
    fc.array(crash, { maxLength: 3 }),
    async (seed, accounts, first, crashes) => {
      const random = randomFrom(seed);
      const isPoison = ({ n }) => n % 97 === 13;
      const taken = [];
      const consumer = await serve(async (request) => {
        const fate = random.below(100);
        await sleep(random.below(3));
        if (eventsIn(request).some(isPoison)) return { status: 422 };
        if (fate < 2) return { status: 503 };
        taken.push(...eventsIn(request));
        return fate < 4 ? 'reset' : {};
      });
      const events = accountEvents(300, () => Math.min(random.below(accounts), random.below(accounts)));
      const replay = await frozenReplay(root, events, { target: consumer.url, ...ordered, ...first });
      for (const { save, lands, way: next } of crashes) {
        await replay.run(crashingAt(replay, save, lands)).catch((error) => expect(error.message).toBe('crash'));
        await replay.resend(next);
      }
      expect(await replay.run()).toEqual({ state: 'done', selected: 300, sent: 297, refused: 3 });
      expect(
        replay
          .refusals()
          .map(({ position }) => position)
          .sort((a, b) => a - b),
      ).toEqual([13, 110, 207]);
      expect(numbersOf(taken)).toEqual(upTo(300).filter((n) => !isPoison({ n })));
      expect(outOfOrder(taken)).toEqual([]);
    },
  );
  return fc.assert(property, { seed: 16, numRuns: 14, endOnFailure: true });
});

test.each([{}, { concurrency: 16 }, { concurrency: 4, batch: 10 }, { concurrency: 16, ...ordered }])(
  'a crash repeats no more than is stated, with %j',
  async (way) => {
    const consumer = await serve();
    const replay = await frozenReplay(
      root,
      accountEvents(1200, (n) => n % 50),
      { target: consumer.url, ...way },
    );
    // The saves hang, so the sender goes as far as it dares.
    let saves = 0;
    const putIfAbsent = async (key, bytes) => {
      if (++saves <= 2) return replay.store.putIfAbsent(key, bytes);
      await sleep(1000);
      throw new Error('crash');
    };
    await expect(
      replay.run(contextWith({ open: async () => Object.assign(Object.create(replay.store), { putIfAbsent }) })),
    ).rejects.toThrow('crash');
    expect(await replay.run()).toMatchObject({ sent: 1200 });
    expect(takenBy(consumer).length - 1200).toBeGreaterThan(0);
    expect(takenBy(consumer).length - 1200).toBeLessThanOrEqual(mostRepeated(way));
  },
);

test('as many requests are under way as were asked for, and never two of one account', async () => {
  const busy = new Set();
  let [most, clashes] = [0, 0];
  const isFull = until(() => most === 12);
  const consumer = await serve(async (request) => {
    const [{ account }] = eventsIn(request);
    if (busy.has(account)) clashes++;
    most = Math.max(most, busy.add(account).size);
    await isFull;
    busy.delete(account);
  });
  const replay = await frozenReplay(
    root,
    accountEvents(200, (n) => (n >> 2) % 20),
    { target: consumer.url, concurrency: 12, ...ordered },
  );
  await replay.run();
  expect([most, clashes]).toEqual([12, 0]);
});

test.each([
  ['slow', (isOver) => until(isOver).then(() => ({}))],
  ['failing', (isOver) => (isOver() ? {} : { status: 500 })],
])('a %s account does not hold up the others, over several steps and files', async (_, answer) => {
  const others = new Set();
  const consumer = await serve((request) => {
    const [{ n, account }] = eventsIn(request);
    return account === '0' ? answer(() => others.size === 4050) : void others.add(n);
  });
  const replay = await frozenReplay(
    root,
    accountEvents(4500, (n) => n % 10),
    { target: consumer.url, concurrency: 8, rate: 1500, ...ordered },
  );
  expect(await replay.run()).toMatchObject({ state: 'done', sent: 4500 });
  expect(takenBy(consumer)).toHaveLength(4500);
  expect(outOfOrder(takenBy(consumer))).toEqual([]);
});

test('without --order-by, one request at a time keeps the whole order, in batches too', async () => {
  const consumer = await serve((_, { length }) => (length % 4 === 0 ? { status: 503 } : {}));
  await (await frozenReplay(root, accountEvents(100, String), { target: consumer.url, batch: 9 })).run();
  expect(takenBy(consumer).map(({ n }) => n)).toEqual(upTo(100));
});

describe('a target that struggles', () => {
  test('gets fewer requests at once', async () => {
    let open = 0;
    const consumer = await serve(async () => {
      const status = ++open > 4 ? 429 : 204;
      await sleep(5);
      open--;
      return { status };
    });
    await (await frozenReplay(root, accountEvents(600, String), { target: consumer.url, concurrency: 64 })).run();
    expect(consumer.requests.length).toBeLessThan(2 * 600);
  });

  test('gets nothing from any account before its Retry-After', async () => {
    const consumer = await serve((_, { length }) =>
      length === 20 ? { status: 429, headers: { 'retry-after': '2' } } : sleep(30),
    );
    await (await frozenReplay(root, accountEvents(60, String), { target: consumer.url, concurrency: 4 })).run();
    expect(consumer.requests[19 + 4].at - consumer.requests[19].at).toBeGreaterThanOrEqual(2000);
  });

  test('and goes down is only probed, and the replay stops and later loses nothing', async () => {
    const consumer = await serve(() => ({ status: 503 }));
    const replay = await frozenReplay(
      root,
      accountEvents(3000, (n) => n % 500),
      { target: consumer.url, concurrency: 32, ...ordered },
    );
    expect(await replay.run()).toMatchObject({ state: 'stopped', sent: 0, refused: 0 });
    expect((await replay.stopped()).why).toMatch(/answered 503.*Check that the target is up/);
    expect(consumer.requests.length).toBeLessThan(150);
    consumer.answer = () => ({});
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 3000 });
    expect([takenBy(consumer).length, outOfOrder(takenBy(consumer))]).toEqual([3000, []]);
  });
});

test('refusals that stop a replay are sent again in their order', async () => {
  const consumer = await serve((_, { length }) => (length > 30 ? { status: 404 } : {}));
  const replay = await frozenReplay(
    root,
    accountEvents(200, (n) => n % 3),
    { target: consumer.url, concurrency: 2, maxRefusals: 10, ...ordered },
  );
  expect(await replay.run()).toMatchObject({ state: 'stopped', sent: 30, refused: 0 });
  consumer.answer = () => ({});
  expect(await replay.run()).toMatchObject({ state: 'done', sent: 200, refused: 0 });
  expect([takenBy(consumer).length, outOfOrder(takenBy(consumer))]).toEqual([200, []]);
});
