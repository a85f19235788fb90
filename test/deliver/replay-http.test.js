import { setTimeout as sleep } from 'node:timers/promises';
import { Webhook } from 'standardwebhooks';
import { replayRequestOf } from '../../dist/client/config/replay-request.js';
import { DOUBT_MS, Schedule } from '../../dist/deliver/replay/schedule.js';
import { filesBelow } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { contextWith } from '../support/direct.js';
import { accountEvents, frozenReplay } from '../support/replay.js';

const root = scratchFolder();
const servers = [];
const serve = async (answer) => servers[servers.push(await startConsumer(answer)) - 1];
afterAll(() => Promise.all(servers.map((server) => server.stop())));
const bodies = (count) => Array.from({ length: count }, (_, n) => `{"n":${n}, "amount":10.10,"name":"Zoë"}`);

describe('a conflict', () => {
  test.each([409, 425])('%i is a refusal, unless the attempt before it got no answer', async (status) => {
    const answers = [{ status }, 'reset', { status }, { status }, {}, { status: 504 }, { status }, {}];
    const consumer = await serve(() => answers.shift());
    const replay = await frozenReplay(root, bodies(3), { target: consumer.url });
    expect(await replay.run()).toMatchObject({ sent: 2, refused: 1 });
    expect([answers, replay.refusals().map(({ id }) => id)]).toEqual([[], ['e0']]);
  });

  test.each([
    [0, 0],
    [DOUBT_MS, 1],
  ])('%i ms after a crash gives %i refusals', (ago, held) => {
    const schedule = new Schedule(
      { sending: {} },
      { sent: 0, refused: 0, held: [], failures: 0, crashedAt: Date.now() - ago },
      { limits: { messages: 1 } },
    );
    schedule.lanes.add({ position: 0, id: 'a', key: 'k', latin1: '' });
    schedule.answered(schedule.take(1), [{ kind: 'refused', status: 409, answer: '', mayBeBusy: true }]);
    expect(schedule.snapshot().held).toHaveLength(held);
  });

  test('counts as sent with --accept-status, but for a batch only once the event is alone', async () => {
    const has = new Set([2, 7]);
    const consumer = await serve(({ body }) => {
      const numbers = JSON.parse(body).map(({ n }) => n);
      if (numbers.some((n) => has.has(n))) return { status: 409 };
      for (const n of numbers) has.add(n);
    });
    const replay = await frozenReplay(root, bodies(20), { target: consumer.url, batch: 10, acceptStatus: ['409'] });
    expect(await replay.run()).toMatchObject({ sent: 20, refused: 0 });
    expect(has.size).toBe(20);
  });
});

describe('a batch whose fate is unknown', () => {
  /** It books all of a request unless it has seen the request's key. */
  async function bookingByKey(replyTo) {
    const [keys, booked] = [new Set(), []];
    const consumer = await serve(({ body, headers }, { length }) => {
      if (keys.has(headers['idempotency-key'])) return replyTo(length) ?? { status: 409 };
      keys.add(headers['idempotency-key']);
      booked.push(...JSON.parse(body).map(({ n }) => n));
      return replyTo(length);
    });
    return { booked, settings: { target: consumer.url, batch: 10, acceptStatus: ['409'] } };
  }
  const all = (count) => Array.from({ length: count }, (_, n) => n);

  test('is not split: the replay stops until it is told how the target knows a repeat', async () => {
    const { booked, settings } = await bookingByKey((count) => (count === 1 ? 'reset' : undefined));
    const replay = await frozenReplay(root, bodies(20), settings);
    for (let runs = 0; runs < 2; runs++) expect(await replay.run()).toMatchObject({ state: 'stopped', sent: 0 });
    expect((await replay.stopped()).why).toMatch(/--dedupes-by key.*--dedupes-by id/);
    await replay.resend({ dedupesBy: 'key' });
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 20 });
    expect([booked, (await replay.record()).progress.mostRepeats]).toEqual([all(20), 10]);
  });

  test('is not split where it then keeps failing', async () => {
    const { booked, settings } = await bookingByKey((count) =>
      count === 1 ? 'reset' : count < 7 ? { status: 503 } : {},
    );
    await (await frozenReplay(root, bodies(10), settings)).run();
    expect(booked).toEqual(all(10));
  });

  test('is split with --dedupes-by id', async () => {
    const consumer = await serve(({ body }, { length }) =>
      length === 1 ? 'reset' : JSON.parse(body).length > 1 ? { status: 409 } : {},
    );
    const replay = await frozenReplay(root, bodies(4), {
      target: consumer.url,
      batch: 4,
      acceptStatus: ['409'],
      dedupesBy: 'id',
    });
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 4 });
  });

  test('goes again with the same events and key after a crash at any save', async () => {
    const { booked, settings } = await bookingByKey((count) => sleep((count * 7) % 11, {}));
    const way = { concurrency: 4, batch: 7, orderBy: 'account', dedupesBy: 'key' };
    const replay = await frozenReplay(
      root,
      accountEvents(900, (n) => (n * n) % 31),
      { ...settings, ...way },
    );
    for (const last of [3, 4, 5, 7, 6]) {
      let saves = 0;
      const putIfAbsent = (...given) =>
        ++saves < last ? replay.store.putIfAbsent(...given) : Promise.reject(new Error('Crash'));
      const open = async () => Object.assign(Object.create(replay.store), { putIfAbsent });
      await expect(replay.run(contextWith({ open }))).rejects.toThrow('Crash');
    }
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 900 });
    expect(booked.sort((a, b) => a - b)).toEqual(all(900));
  });
});

describe('a batch', () => {
  const messages = [...bodies(4), '{\n "n": 4\n}'];

  test.each([
    ['array', 'application/json', [`[${messages.slice(0, 3)}]`, `[${messages.slice(3)}]`]],
    ['lines', 'application/x-ndjson', [`${messages.slice(0, 3).join('\n')}\n`, `${messages[3]}\n{"n": 4}\n`]],
  ])('as %s keeps its events and its key when it is tried again', async (batchFormat, type, expected) => {
    const consumer = await serve((_, { length }) => (length === 1 ? 'reset' : {}));
    await (await frozenReplay(root, messages, { target: consumer.url, batch: 3, batchFormat })).run();
    expect(consumer.accepted().map(({ body, headers }) => [body, headers['content-type']])).toEqual(
      expected.map((body) => [body, type]),
    );
    const keys = consumer.requests.map(({ headers }) => headers['idempotency-key']);
    expect([keys[1] === keys[0], keys[2] === keys[0]]).toEqual([true, false]);
  });

  test('that is too large is split, and what is not JSON is refused alone', async () => {
    const consumer = await serve(({ body }) => (JSON.parse(body).length > 3 ? { status: 413 } : {}));
    const replay = await frozenReplay(root, bodies(12).with(5, '{"n":5},{"n":99}'), {
      target: consumer.url,
      batch: 12,
    });
    expect(await replay.run()).toMatchObject({ sent: 11, refused: 1 });
    expect(replay.refusals()).toMatchObject([{ id: 'e5', status: 'NotJson' }]);
    expect(consumer.accepted().flatMap(({ body }) => JSON.parse(body).map(({ n }) => n))).toEqual([
      0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11,
    ]);
  });
});

test.each([{}, { batch: 2 }])('the Standard Webhooks library accepts each signature, with %j', async (way) => {
  const secrets = ['the present secret of a test', 'the one before'].map((text) => `whsec_${btoa(text)}`);
  process.env.HOOK_SECRET = secrets.join(' ');
  const consumer = await serve((_, { length }) => (length === 1 ? { status: 503 } : {}));
  const replay = await frozenReplay(root, bodies(3), { target: consumer.url, signEnv: 'HOOK_SECRET', ...way });
  expect(await replay.run()).toMatchObject({ sent: 3 });
  for (const { body, headers } of consumer.requests) {
    for (const secret of secrets) expect(new Webhook(secret).verify(body, headers)).toEqual(JSON.parse(body));
    expect(() => new Webhook(secrets[0]).verify(`${body} `, headers)).toThrow();
    expect(headers['webhook-id']).toBe(headers['idempotency-key']);
  }
  const stored = await Promise.all(filesBelow(replay.url).map((file) => replay.store.read(file)));
  expect(Buffer.concat(stored).includes(secrets[0].slice(6))).toBe(false);
});

test("an event's properties are headers, and none can steer the request", async () => {
  const consumer = await serve();
  const properties = {
    Kind: 'pay',
    kind: 'other',
    Host: 'elsewhere',
    'Idempotency-Key': 'x',
    'a b': '1',
    note: 'Zoë\r\nX: 1',
  };
  await (await frozenReplay(root, [{ body: '{}', properties }], { target: consumer.url })).run();
  expect(consumer.requests[0].headers).toMatchObject({
    ...{ kind: 'pay', host: new URL(consumer.url).host, 'idempotency-key': 'k0', 'x-property-kind': 'other' },
    ...{ 'x-property-%48ost': 'elsewhere', 'x-property-a%20b': '1', 'x-property-note': 'Zo%C3%AB%0D%0AX%3A%201' },
  });
});

test('no answer is recorded where values are masked', async () => {
  const consumer = await serve((_, { length }) => ({
    status: length === 1 ? 401 : 422,
    text: 'Card 4111111111111111',
  }));
  const replay = await frozenReplay(root, bodies(1), { target: consumer.url, mask: 'pan=last4' });
  await replay.run();
  expect((await replay.stopped()).answer).toMatch(/withheld/);
  await replay.run();
  expect(replay.refusals()).toMatchObject([{ status: 422, answer: expect.stringMatching(/withheld/) }]);
});

test.each([
  [{ acceptStatus: ['503'] }, /cannot mean that the consumer has the event/],
  [{ acceptStatus: ['401'] }, /cannot mean/],
  [{ signEnv: 'whsec_s3cret' }, /^(?!.*s3cret).*name of an environment variable/],
  [{ batchFormat: 'lines' }, /belongs to --batch/],
  [{ concurrency: 5000 }, /1,000 at most/],
  [{ target: 'sqs://q', signEnv: 'A' }, /for an HTTP target/],
])('%j is refused', (settings, message) =>
  expect(() => replayRequestOf({ target: 'http://127.0.0.1:1', ...settings })).toThrow(message),
);
