import { setTimeout as sleep } from 'node:timers/promises';
import { Lease, LeaseLost } from '../../dist/deliver/replay/lease.js';
import { giveOrder, liftPause } from '../../dist/deliver/replay/orders.js';
import { scratchFolder, until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { contextWith, step } from '../support/direct.js';
import { accountEvents, frozenReplay } from '../support/replay.js';

const root = scratchFolder();
const servers = [];
const serve = async (answer) => servers[servers.push(await startConsumer(answer)) - 1];
afterAll(() => Promise.all(servers.map((server) => server.stop())));

test('three senders of one replay send each event once', async () => {
  const consumer = await serve(({ body }) => (JSON.parse(body).n % 50 === 7 ? { status: 422 } : sleep(10)));
  const replay = await frozenReplay(root, accountEvents(400, String), { target: consumer.url });
  const end = { state: 'done', selected: 400, sent: 392, refused: 8 };
  expect(await Promise.all([replay.run(), replay.run(), replay.run()])).toEqual([end, end, end]);
  expect([consumer.requests.length, replay.refusals().length]).toEqual([400, 8]);
});

test('a holder that stood still can overwrite nothing, even where its next number is free again', async () => {
  const replay = await frozenReplay(root, accountEvents(5, String), { target: 'http://127.0.0.1:1' });
  const sleeper = await Lease.take(replay.store, await replay.record());
  const rival = await Lease.take(replay.store, await replay.record());
  expect([sleeper.isHeld, rival.isHeld, rival.isAfterCrash]).toEqual([false, true, true]);
  const stale = { ...sleeper.progress, sent: 1, refusals: [{ position: 0, id: 'e0', status: 400, answer: '' }] };
  await expect(sleeper.save(stale)).rejects.toThrow(LeaseLost);
  for (let save = 0; save < 70; save++) await rival.save({ ...rival.progress, sent: 4 });
  expect(await replay.store.stat('replays/r-1/notes/2')).toBeUndefined();
  await expect(sleeper.save(stale)).rejects.toThrow(LeaseLost);
  expect((await replay.record()).progress.sent).toBe(4);
  expect((await replay.store.listFolder('replays/r-1/refusals/')).objects).toEqual([]);
});

test('a sender that cannot save stops sending before a rival may take over', async () => {
  const consumer = await serve();
  const replay = await frozenReplay(root, accountEvents(20, String), { target: consumer.url, rate: 2 });
  let [saves, rival, heard] = [0];
  const putIfAbsent = async (key, bytes) => {
    if (++saves === 2) {
      rival = await Lease.take(replay.store, await replay.record());
      heard = consumer.requests.length;
      await sleep(1200);
    }
    return replay.store.putIfAbsent(key, bytes);
  };
  const result = await step(
    'sendEvents',
    contextWith({ open: async () => Object.assign(Object.create(replay.store), { putIfAbsent }) }),
    replay.ref,
  );
  expect(result).toMatchObject({ state: 'sending', wait: { why: expect.stringMatching(/Another process/) } });
  expect([rival.isHeld, consumer.requests.length]).toEqual([true, heard]);
});

test('pause and cancel reach the sender through the destination, and the counts are those of the consumer', async () => {
  const consumer = await serve(({ body }) => (JSON.parse(body).n % 10 === 9 ? { status: 422 } : sleep(20)));
  const replay = await frozenReplay(root, accountEvents(9000, String), { target: consumer.url, concurrency: 4 });
  const running = replay.run();
  await until(() => consumer.requests.length > 0);
  await giveOrder(replay.store, 'r-1', 'pause');
  await until(async () => (await replay.record()).progress.holder === undefined);
  const atPause = consumer.requests.length;
  await sleep(1500);
  expect(consumer.requests).toHaveLength(atPause);
  await liftPause(replay.store, 'r-1');
  await until(() => consumer.requests.length > atPause);

  await step('endReplay', contextWith(), { replay: replay.ref, status: 'cancelled' });
  const { end, progress } = await replay.record();
  expect(await running).toMatchObject({ state: 'cancelled', sent: progress.sent });
  const counts = [consumer.accepted().length, consumer.requests.length - consumer.accepted().length];
  expect([end.status, end.mayHaveMore, progress.sent, progress.refused]).toEqual(['cancelled', undefined, ...counts]);
  expect(replay.refusals()).toHaveLength(progress.refused);
});

test('a replay with events left cannot be recorded as completed', async () => {
  const replay = await frozenReplay(root, accountEvents(5, String), { target: 'http://127.0.0.1:1' });
  await expect(step('endReplay', contextWith(), { replay: replay.ref, status: 'completed' })).rejects.toThrow(
    /has events left/,
  );
  expect((await replay.record()).end).toBeUndefined();
});
