import { CreateTopicCommand, SubscribeCommand } from '@aws-sdk/client-sns';
import { CreateQueueCommand, DeleteMessageBatchCommand, ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { scratchFolder } from '../support/cli.js';
import { FAKE_KEYS, serveJson, startKinesis } from '../support/kinesis-server.js';
import { startMoto } from '../support/moto-server.js';
import { accountEvents, frozenReplay, outOfOrder } from '../support/replay.js';
import { describeWith } from '../support/tools.js';

const root = scratchFolder();
beforeAll(() => void Object.assign(process.env, FAKE_KEYS));
const parsed = (texts) => texts.map((text) => JSON.parse(text));
const ordered = { orderBy: 'account', concurrency: 4 };

describeWith('moto_server')('against moto', () => {
  let [moto, access] = [];
  beforeAll(async () => {
    moto = await startMoto();
    access = { targetEndpoint: moto.endpoint, region: moto.region };
  });
  afterAll(() => moto?.stop());

  /** A queue, and for SNS a topic that delivers to it. `drain` takes all its messages. */
  async function targetOf(service, name) {
    const isFifo = name.endsWith('.fifo');
    const { QueueUrl } = await moto.sqs.send(
      new CreateQueueCommand({ QueueName: name, Attributes: isFifo ? { FifoQueue: 'true' } : undefined }),
    );
    if (service === 'sns') {
      const { TopicArn } = await moto.sns.send(
        new CreateTopicCommand({ Name: name, Attributes: isFifo ? { FifoTopic: 'true' } : undefined }),
      );
      const Endpoint = TopicArn.replace(':sns:', ':sqs:');
      await moto.sns.send(
        new SubscribeCommand({ TopicArn, Protocol: 'sqs', Endpoint, Attributes: { RawMessageDelivery: 'true' } }),
      );
    }
    const wanted = {
      QueueUrl,
      MaxNumberOfMessages: 10,
      MessageAttributeNames: ['All'],
      MessageSystemAttributeNames: ['All'],
      AttributeNames: ['All'],
    };
    async function drain() {
      for (const all = []; ; ) {
        const { Messages = [] } = await moto.sqs.send(new ReceiveMessageCommand(wanted));
        if (Messages.length === 0) return all;
        all.push(...Messages);
        const Entries = Messages.map(({ ReceiptHandle }, at) => ({ Id: String(at), ReceiptHandle }));
        await moto.sqs.send(new DeleteMessageBatchCommand({ QueueUrl, Entries }));
      }
    }
    return { target: `${service}://${name}`, drain };
  }

  describe.each(['sqs', 'sns'])('%s', (service) => {
    test.each([undefined, 10])(
      'a FIFO one gets each account as a group, in order, with a batch of %s',
      async (batch) => {
        const { target, drain } = await targetOf(service, `${service}-${batch}.fifo`);
        const events = accountEvents(60, (n) => (n % 7 === 0 ? 'Zoë 1' : n % 12));
        expect(await (await frozenReplay(root, events, { target, ...access, ...ordered, batch })).run()).toMatchObject({
          sent: 60,
        });
        const messages = await drain();
        expect(messages.map(({ Body }) => Body).sort()).toEqual(events.map(({ body }) => body).sort());
        expect(outOfOrder(parsed(messages.map(({ Body }) => Body)))).toEqual([]);
        for (const { Body, Attributes, MessageAttributes } of messages) {
          const { n, account } = JSON.parse(Body);
          expect(Attributes.MessageGroupId).toMatch(
            account === 'Zoë 1' ? /^[0-9a-f]{64}$/ : new RegExp(`^${account}$`),
          );
          expect(MessageAttributes['Idempotency-Key'].StringValue).toBe(`k${n}`);
        }
      },
    );

    test('a standard one gets properties as attributes, and refuses only what it cannot take', async () => {
      const { target, drain } = await targetOf(service, `${service}-standard`);
      const events = [
        { body: 'a', properties: { kind: 'pay' } },
        { body: 'b', properties: { 'AWS.x': '' } },
        Buffer.of(0xff),
        'x'.repeat(1_100_000),
        'c',
      ];
      const replay = await frozenReplay(root, events, { target, ...access, batch: 10 });
      expect(await replay.run()).toMatchObject({ state: 'done', sent: 3, refused: 2 });
      expect(
        replay
          .refusals()
          .map(({ id }) => id)
          .sort(),
      ).toEqual(['e2', 'e3']);
      const attributes = Object.fromEntries(
        (await drain()).map(({ Body, MessageAttributes }) => [Body, MessageAttributes]),
      );
      expect(attributes).toMatchObject({
        a: { kind: { StringValue: 'pay' } },
        b: { Properties: { StringValue: '{"AWS.x":""}' } },
        c: {},
      });
    });

    test('one that does not exist stops the replay', async () => {
      const replay = await frozenReplay(root, ['a', 'b'], { target: `${service}://absent`, ...access, batch: 10 });
      expect(await replay.run()).toMatchObject({ state: 'stopped', sent: 0, refused: 0 });
    });
  });

  test('of an SQS batch only the entries that failed are sent again, and no account overtakes them', async () => {
    const { target, drain } = await targetOf('sqs', 'partial');
    const [passed, sizes] = [[], []];
    let entries = 0;
    const proxy = await serveJson(async ({ headers }, body) => {
      const failing = body.Entries?.filter((_, at) => ++entries % 5 === 0 && at > 0) ?? [];
      const Entries = body.Entries?.filter((entry) => !failing.includes(entry));
      sizes.push(body.Entries?.length ?? 1);
      passed.push(...(Entries ?? [body]).flatMap(({ MessageBody }) => MessageBody ?? []));
      const { 'content-type': type, 'x-amz-target': action, authorization } = headers;
      const reply = await fetch(moto.endpoint, {
        method: 'POST',
        headers: { 'content-type': type, 'x-amz-target': action, authorization },
        body: JSON.stringify({ ...body, Entries }),
      });
      const Failed = failing.map(({ Id }) => ({ Id, SenderFault: false, Code: 'InternalError' }));
      return { status: reply.status, json: { ...(await reply.json()), Failed } };
    });
    const replay = await frozenReplay(
      root,
      accountEvents(120, (n) => n % 30),
      { target, ...access, targetEndpoint: proxy.endpoint, ...ordered, batch: 50 },
    );
    expect(await replay.run()).toMatchObject({ sent: 120 });
    await proxy.stop();
    expect([(await drain()).length, outOfOrder(parsed(passed)), Math.max(...sizes)]).toEqual([120, [], 10]);
  });
});

test('Kinesis gets each account under its partition key, in order, through entries that fail', async () => {
  const kinesis = await startKinesis();
  const target = await kinesis.create('accounts', 3);
  let entries = 0;
  kinesis.fault = () => ({ fails: () => ++entries % 9 === 0 });
  const settings = { target, targetEndpoint: kinesis.endpoint, region: 'eu-west-1', ...ordered, batch: 500 };
  expect(
    await (
      await frozenReplay(
        root,
        accountEvents(600, (n) => n % 100),
        settings,
      )
    ).run(),
  ).toMatchObject({ sent: 600 });
  const records = await kinesis.read(target);
  await kinesis.stop();
  expect(records.filter(({ data, key }) => JSON.parse(data).account === key)).toHaveLength(600);
  expect([records.length, outOfOrder(parsed(records.map(({ data }) => data)))]).toEqual([600, []]);
  expect(kinesis.calls[0]).toHaveLength(100);
});
