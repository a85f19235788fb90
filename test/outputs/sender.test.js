import fc from 'fast-check';
import { StoreError, UsageError } from '../../dist/model/errors.js';
import { Sender } from '../../dist/outputs/streams/sender.js';

const signal = new AbortController().signal;
const message = (key, size = 1) => ({ key: String(key), body: Buffer.alloc(size) });
const patient = (answers = []) => ({ answered: (all) => void answers.push(...all), waitToResend: async () => true });
const senderTo = (send, limits = { messages: 2, bytes: 10 }) => new Sender({ limits, send }, { signal });

test('each message ends once, in requests within the limits, whatever is deferred', () => {
  const fate = fc.record({ size: fc.nat(14), deferrals: fc.nat(3), end: fc.constantFrom('accepted', 'refused') });
  const property = fc.asyncProperty(fc.array(fate), fc.integer({ min: 1, max: 5 }), async (fates, most) => {
    const [tries, answers] = [fates.map(() => 0), []];
    const send = async (batch) => {
      expect(batch.length).toBeLessThanOrEqual(most);
      if (batch.length > 1) expect(Buffer.concat(batch.map(({ body }) => body)).length).toBeLessThanOrEqual(10);
      return batch.map(({ key }) => ({ kind: tries[key]++ < fates[key].deferrals ? 'later' : fates[key].end }));
    };
    const messages = fates.map(({ size }, key) => message(key, size));
    expect(await senderTo(send, { messages: most, bytes: 10 }).send(messages, patient(answers))).toBeUndefined();
    expect(tries).toEqual(fates.map(({ deferrals }) => deferrals + 1));
    const ends = answers
      .filter(({ receipt }) => receipt.kind !== 'later')
      .sort((a, b) => a.message.key - b.message.key);
    expect(ends.map(({ receipt }) => receipt.kind)).toEqual(fates.map(({ end }) => end));
  });
  return fc.assert(property, { seed: 12, numRuns: 200 });
});

test.each([
  ['a fault that may pass', new StoreError('transient', 'Down.'), { kind: 'later', why: 'Down.' }],
  ['one that needs a person', new UsageError('No such stream.'), { kind: 'stop', why: 'No such stream.' }],
])('%s ends the sending with its receipt, and nothing after it is sent', async (_, error, receipt) => {
  const sent = [];
  const send = (batch) => sent.push(...batch) && Promise.reject(error);
  const listener = { answered() {}, waitToResend: async () => false };
  expect(
    await senderTo(send).send(
      [0, 1, 2].map((key) => message(key)),
      listener,
    ),
  ).toEqual(receipt);
  expect(sent).toHaveLength(2);
});

test('a message without a receipt does not pass for sent', () =>
  expect(senderTo(async () => [{ kind: 'accepted' }]).send([message(0), message(1)], patient())).rejects.toThrow(
    /1 receipts for 2/,
  ));
