import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { replayRequestOf } from '../../dist/client/config/replay-request.js';
import { mostRepeated } from '../../dist/deliver/replay/record.js';
import { retryAfterMs } from '../../dist/outputs/streams/http/stream.js';
import { filesBelow } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { contextWith, recoverDirectly, vacuumDirectly } from '../support/direct.js';
import { FAKE_KEYS, startKinesis } from '../support/kinesis-server.js';
import { frozenReplay } from '../support/replay.js';
import { smallArchive } from '../support/small-table.js';

const root = scratchFolder();
const bodies = (count) => Array.from({ length: count }, (_, n) => `{"n":${n},"amount":10.10,"name":"Zoë"}`);
const numberOf = ({ body }) => JSON.parse(body).n;
const servers = [];
const serve = async (answer) => servers[servers.push(await startConsumer(answer)) - 1];
beforeAll(() => void Object.assign(process.env, FAKE_KEYS));
afterAll(() => Promise.all(servers.map((server) => server.stop())));

const replayOf = (...given) => frozenReplay(root, ...given);

describe('an HTTP target', () => {
  test('gets each event as it was, in order and under one key, through faults that pass', async () => {
    const faults = {
      2: { status: 408 },
      4: 'reset',
      5: { status: 503 },
      8: { status: 429, headers: { 'retry-after': '1' } },
    };
    const consumer = await serve((_, { length }) => faults[length]);
    const replay = await replayOf(bodies(6), { target: `${consumer.url}/events` });
    expect(await replay.run()).toEqual({ state: 'done', selected: 6, sent: 6, refused: 0 });
    const { requests } = consumer;
    expect(consumer.accepted().map(({ body }) => body)).toEqual(bodies(6));
    expect(requests[0]).toMatchObject({
      method: 'POST',
      url: '/events',
      headers: { 'content-type': 'application/json' },
    });
    expect(new Set(requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(6);
    expect(new Set(requests.map(({ headers, body }) => headers['idempotency-key'] + body)).size).toBe(6);
    expect(requests[8].at - requests[7].at).toBeGreaterThanOrEqual(1000);
    expect(filesBelow(join(replay.url, 'work/replays'))).toEqual([]);
  });

  test.each([
    ['120', 120_000],
    ['Sun, 06 Nov 1994 08:49:37 GMT', 7000],
    ['Sunday, 06-Nov-94 08:49:37 GMT', 7000],
    ['Sun Nov  6 08:49:37 1994', 7000],
    ['Sun, 06 Nov 1994 08:00:00 GMT', 0],
    ['-1', undefined],
    ['soon', undefined],
  ])('Retry-After: %s', (after, ms) => {
    expect(retryAfterMs({ 'retry-after': after, date: 'Sun, 06 Nov 1994 08:49:30 GMT' })).toBe(ms);
  });

  test('is held to the rate', async () => {
    const consumer = await serve();
    const replay = await replayOf(bodies(10), { target: consumer.url, rate: 20 });
    const start = Date.now();
    await replay.run();
    expect(consumer.requests[9].at - start).toBeGreaterThanOrEqual(480);
  });

  test('has its refusals recorded, and no secret is', async () => {
    process.env.REPLAY_TOKEN = 'Bearer header-s3cret';
    const echo = ({ url, headers }) => ({
      status: 422,
      text: `No: ${url} ${headers['x-token']} ${headers.authorization}`,
    });
    const consumer = await serve((request) => (numberOf(request) % 2 === 0 ? echo(request) : {}));
    const target = `${consumer.url.replace('//', '//me:user-s3cret@')}/in/path-s3cret?token=query-s3cret`;
    const replay = await replayOf(bodies(5), { target, headerEnv: 'X-Token=REPLAY_TOKEN' });
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 2, refused: 3 });
    expect(consumer.requests[0]).toMatchObject({
      url: '/in/path-s3cret?token=query-s3cret',
      headers: { 'x-token': 'Bearer header-s3cret', authorization: `Basic ${btoa('me:user-s3cret')}` },
    });
    const answer = 'No: /in/***?token=*** *** Basic ***';
    expect(replay.refusals()).toEqual([0, 2, 4].map((n) => ({ position: n, id: `e${n}`, status: 422, answer })));
    expect(
      filesBelow(replay.url)
        .map((file) => readFileSync(join(replay.url, file), 'utf8'))
        .join(),
    ).not.toMatch(/s3cret/);
  });

  test.each([
    [401, 1, /credentials/],
    [403, 1, /credentials/],
    [307, 1, /Redirects are not followed/],
    [404, 21, /refused 21 events in a row/],
  ])('that answers %i to everything stops the replay, which later loses nothing', async (status, requests, why) => {
    const consumer = await serve(() => ({ status, headers: { location: '/elsewhere' } }));
    const replay = await replayOf(bodies(40), { target: consumer.url });
    expect(await replay.run()).toEqual({ state: 'stopped', selected: 40, sent: 0, refused: 0 });
    expect([consumer.requests.length, (await replay.stopped()).why]).toEqual([requests, expect.stringMatching(why)]);
    consumer.answer = () => ({});
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 40, refused: 0 });
    expect(consumer.accepted().map(({ body }) => body)).toEqual(bodies(40));
  });

  test('sees little again after a crash, and a refusal that was not saved does not stay', async () => {
    const consumer = await serve((request) => ([3, 30].includes(numberOf(request)) ? { status: 400 } : {}));
    const replay = await replayOf(bodies(70), { target: consumer.url });
    const putIfAbsent = (key, bytes) =>
      consumer.requests.length > 30 ? Promise.reject(new Error('crash')) : replay.store.putIfAbsent(key, bytes);
    const open = async () => Object.assign(Object.create(replay.store), { putIfAbsent });
    await expect(replay.run(contextWith({ open }))).rejects.toThrow('crash');
    consumer.answer = () => ({});
    expect(await replay.run()).toMatchObject({ sent: 69, refused: 1 });
    expect(replay.refusals().map(({ id }) => id)).toEqual(['e3']);
    expect(consumer.requests.length).toBeLessThanOrEqual(70 + mostRepeated({}));
  });
});

test('vacuum leaves an open replay, whose events span several files, and its record', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  const consumer = await serve();
  const messages = ['a', 'b', 'c'].map((letter) => letter.repeat(2 ** 21));
  const replay = await replayOf(messages, { target: consumer.url }, settings.dest);
  await vacuumDirectly(settings);
  expect(filesBelow(join(settings.dest, 'work/replays'))).toHaveLength(2);
  await replay.run();
  expect(consumer.requests.map(({ body }, n) => body === messages[n])).toEqual([true, true, true]);
});

test('a replay is known by its selection and target, and not by its rate or credentials', () => {
  const keyOf = (settings) => replayRequestOf({ target: 'https://h.example/in?tenant=a&token=1', ...settings }).key;
  expect(keyOf({ target: 'https://u:p@h.example/in?tenant=a&token=2', rate: 5 })).toBe(keyOf({}));
  const others = [{}, { target: 'https://h.example/in?tenant=b' }, { from: '2024-04-01' }, { have: 'ids.csv' }];
  expect(new Set(others.map(keyOf)).size).toBe(4);
});

test.each([
  [{}, /--target is missing/],
  [{ target: 'ftp://me:s3cret@host' }, /must be an http/],
  [{ target: 'http://h', headerEnv: 'Authorization=Bearer s3cret' }, /variable's name/],
  [{ target: 'http://h', headerEnv: 'Host=X' }, /sets the header Host/],
  [{ target: 'sqs://q', headerEnv: 'A=B' }, /for an HTTP target/],
])('%j is refused without being quoted', (settings, message) => {
  expect(() => replayRequestOf(settings)).toThrow(message);
  expect(() => replayRequestOf(settings)).not.toThrow(/s3cret/);
});

describe('AWS targets', () => {
  const ACCOUNT = '123456789012';
  const QUEUE_URL = `https://sqs.eu-west-1.amazonaws.com/${ACCOUNT}/orders.fifo`;
  const TOPIC = `arn:aws:sns:eu-west-1:${ACCOUNT}:orders.fifo`;

  /** The first message is throttled once, and the second is invalid. */
  function faultOf(taken, message, invalid) {
    if (taken.throttled) return message === bodies(2)[1] ? invalid : undefined;
    taken.throttled = true;
    return 'ThrottlingException';
  }

  const sqs =
    (taken) =>
    ({ headers, body }) => {
      const json = (value, status = 200) => ({ status, text: JSON.stringify(value) });
      const input = JSON.parse(body);
      if (headers['x-amz-target'].endsWith('GetQueueUrl'))
        return json({ QueueUrl: QUEUE_URL.replace('orders.fifo', input.QueueName) });
      const fault = faultOf(taken, input.MessageBody, 'InvalidMessageContents');
      if (fault) return json({ __type: `com.amazonaws.sqs#${fault}`, message: 'No' }, 400);
      taken.push({ ...input, to: input.QueueUrl, text: input.MessageBody });
      return json({ MessageId: '1', MD5OfMessageBody: createHash('md5').update(input.MessageBody).digest('hex') });
    };

  const sns =
    (taken) =>
    ({ body }) => {
      const input = Object.fromEntries(new URLSearchParams(body));
      const { Action } = input;
      const xml = (inner) => ({
        status: 200,
        text: `<${Action}Response><${Action}Result>${inner}</${Action}Result></${Action}Response>`,
      });
      if (Action === 'ListTopics') return xml(`<Topics><member><TopicArn>${TOPIC}</TopicArn></member></Topics>`);
      const fault = faultOf(taken, input.Message, 'InvalidParameter');
      if (fault)
        return {
          status: 400,
          text: `<ErrorResponse><Error><Code>${fault}</Code><Message>No</Message></Error></ErrorResponse>`,
        };
      taken.push({ ...input, to: input.TopicArn, text: input.Message });
      return xml('<MessageId>1</MessageId>');
    };

  test.each([
    ['sqs://orders', sqs, QUEUE_URL.replace('.fifo', '')],
    [QUEUE_URL, sqs, QUEUE_URL],
    [`arn:aws:sqs:eu-west-1:${ACCOUNT}:orders.fifo`, sqs, QUEUE_URL],
    ['sns://orders.fifo', sns, TOPIC],
    [TOPIC.replace('.fifo', ''), sns, TOPIC.replace('.fifo', '')],
  ])('%s', async (target, service, to) => {
    const taken = [];
    const { url: targetEndpoint } = await serve(service(taken));
    const replay = await replayOf(bodies(4), { target, targetEndpoint, region: 'eu-west-1' });
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 3, refused: 1 });
    expect(replay.refusals()).toMatchObject([{ id: 'e1', status: expect.stringMatching(/^Invalid/), answer: 'No' }]);
    const isFifo = to.endsWith('.fifo');
    expect(taken.map((message) => [message.to, message.text, message.MessageGroupId])).toEqual(
      [0, 2, 3].map((n) => [to, bodies(4)[n], isFifo ? 'salvage' : undefined]),
    );
    expect(new Set(taken.flatMap(({ MessageDeduplicationId: id }) => id ?? [])).size).toBe(isFifo ? 3 : 0);
  });

  test('kinesis://', async () => {
    const kinesis = servers[servers.push(await startKinesis()) - 1];
    const access = { targetEndpoint: kinesis.endpoint, region: 'eu-west-1' };
    const target = await kinesis.create('orders', 1);
    const replay = await replayOf([...bodies(5), 'x'.repeat(2 ** 20)], { target, ...access });
    expect(await replay.run()).toMatchObject({ state: 'done', sent: 5, refused: 1 });
    expect((await kinesis.read(target)).map(({ key, data }) => [key, `${data}`])).toEqual(
      bodies(5).map((body, n) => [`e${n}`, body]),
    );
    const lost = await replayOf(bodies(1), { target: 'kinesis://absent', ...access });
    expect([(await lost.run()).state, (await lost.stopped()).why]).toEqual([
      'stopped',
      expect.stringMatching(/does not exist/),
    ]);
  });
});

test.each([
  ['cut short', (bytes) => bytes.subarray(0, -1)],
  ['altered in one byte', (bytes) => bytes.fill('9', bytes.length - 2, bytes.length - 1)],
  ['made longer', (bytes) => Buffer.concat([bytes, bytes])],
  ['without its first line', (bytes) => bytes.subarray(bytes.indexOf('\n') + 1)],
])('nothing is sent from frozen events that were %s', async (_, damaged) => {
  const consumer = await serve();
  const replay = await replayOf(bodies(3), { target: consumer.url });
  const folder = join(replay.url, 'work/replays');
  const path = join(folder, filesBelow(folder)[0]);
  writeFileSync(path, damaged(readFileSync(path)));
  await expect(replay.run()).rejects.toThrow(/^(?!.*amount).*is missing or damaged/);
  expect(consumer.requests).toEqual([]);
});
