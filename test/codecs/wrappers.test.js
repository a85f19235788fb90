import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { collect } from '../support/collect.js';
import { join } from './encoders.js';
import { base64, logs, WRAPPERS } from './wrap.js';

const [A, B, C] = ['{"a":1}', '{"b":"é😀"}', '{"a":10.10}'];
const TRICKY = ['{"a":"x}{y"}', String.raw`{"a":"\\"}`, String.raw`{"a":"\"}{"}`];
const PRETTY = '{\n  "a": [\n    1\n  ]\n}';
const ODD = ['{"a":"\u2028\u2029\u0085"}', '{"a":"1"}', '{"a":1,"A":2}', '{"a":1,"a":9007199254740993123}'];
const LOOKALIKES = ['{"body":"{}"}', '{"Sns":{"Message":"{}"}}'];
const OWN = [
  '{"Type":"Notification","Message":"{}"}',
  '{"Messages":[{"Body":"hi"}]}',
  '{"detail-type":"x","source":"y","detail":{"a":1}}',
  '{"rawData":"e30=","errorCode":1}',
  '{"logEvents":[1],"logGroup":"g","messageType":"DATA_MESSAGE"}',
];
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const LONG = `{"a":"${'😀'.repeat(70_000)}"}`;
const sns = (Type) => JSON.stringify({ Type, TopicArn: 't', Message: 'm', SubscribeURL: 'u' });
const eightDeep = Array(8)
  .fill(WRAPPERS.eventBridge)
  .reduce((text, wrap) => wrap(text), A);

test.each([
  ['records with any separator', `${A}${B}\r\n\n${C}\n`, [A, B, C]],
  ['braces and escapes in strings', TRICKY.join(''), TRICKY],
  ['pretty records with commas', `${PRETTY}${PRETTY},\n${A},`, [PRETTY, PRETTY, A]],
  ['odd characters, types and keys', ODD.join(''), ODD],
  ['a character across gzip members', join([[0, 10], [10]].map((at) => gzipSync(join(B).subarray(...at)))), [B]],
  [
    'gzip members and zero bytes',
    join(
      [A, B, C].map((text) => gzipSync(text)),
      Buffer.alloc(9),
    ),
    [A, B, C],
  ],
  ['gzip members inside gzip', gzipSync(join(gzipSync(A), gzipSync(B))), [A, B]],
  ['cut gzip', gzipSync(A + B + C, { level: 0 }).subarray(0, -11), [A, B], ['truncated_compression']],
  ['text between records', `${A}\nERROR: oops\n${B}`, [A, B], ['not_json']],
  ['a cut record, then a whole one', `{"a":"x${B}`, [B], ['invalid_json']],
  ['a cut after a colon', `${A}{"a":${C}${A}`, [A, C, A], ['invalid_json']],
  ['a cut after a nested object', `${A}{"a":{"x":1}${C}`, [A, C], ['invalid_json']],
  ['bytes that are not UTF-8', join(A, '{"a":"', Buffer.of(0xff), '"}', B), [A, B], ['invalid_utf8']],
  ['Parquet', `PAR1\x00${A}PAR1`, [], ['foreign_format']],
  ['ORC', `ORC\x00${A}`, [], ['foreign_format']],
  ['base64 lines', `${base64(A)}\r\n${base64(gzipSync(B))}\n\n${C}\n${base64(`${C}\n`)}`, [A, B, C, C]],
  ['a bad base64 line', `${base64(A)}\n${base64(B).slice(0, 8)}\n${base64(C)}`, [A, C], ['not_json']],
  ['base64 lines in UTF-16', utf16(`${base64(A)}\r\n`), [A]],
  ['UTF-16, little-endian', utf16(A + B), [A, B]],
  ['UTF-16, big-endian and gzipped', gzipSync(utf16(A + B).swap16()), [A, B]],
  ['half a pair in UTF-16', utf16(`${A}{"a":"\ud800"}${B}`), [A, B], ['invalid_utf8']],
  ['a control message', gzipSync(logs(['CWL CONTROL MESSAGE'], 'CONTROL_MESSAGE')), [], [], 1],
  ['SNS confirmations', sns('SubscriptionConfirmation') + sns('UnsubscribeConfirmation'), [], [], 2],
  ["SES's topic check", WRAPPERS.sns('Successfully validated SNS topic for Amazon SES event publishing.'), [], [], 1],
  [
    'SES account news',
    '{"source":"aws.ses","detail-type":"Advisor Recommendation Status Open","detail":{}}',
    [],
    [],
    1,
  ],
  ['damage inside rawData', WRAPPERS.failed(`${A}\noops\n${B}`), [A, B], ['not_json']],
  ['rawData that is not base64', '{"attemptsMade":1,"errorCode":"E","rawData":"a!b"}', [], ['invalid_field']],
  ['a batch with a stranger', `{"Records":[{"eventSource":"aws:sqs","body":"{}"},${A},7]}`, ['{}', A, '7']],
  ['records that only look like wrappers', OWN.join(''), OWN],
  ['a list of records that only look like messages', `{"Records":[${LOOKALIKES}]}{"Records":[]}`, LOOKALIKES, [], 1],
  ['eight wrappers', eightDeep, [A]],
  ['nine wrappers', WRAPPERS.sns(eightDeep), [], ['too_many_wrappers']],
])('%s', async (_, input, data, reasons = [], skips = 0) => {
  for (const sizes of [undefined, [1]]) {
    const { events, rejects, skipped } = await collect(input, { format: 'json', sizes });
    expect([events.map(({ row }) => row.data), rejects.map(({ reason }) => reason), skipped]).toEqual([
      data,
      reasons,
      skips,
    ]);
  }
});

test.each([
  ['UTF-16', utf16(LONG + LONG)],
  ['base64', `${base64(LONG)}\n${base64(LONG)}`],
])('long records in %s are unchanged', async (_, input) => {
  const { events } = await collect(input, { format: 'json', sizes: [9999] });
  expect(events.map(({ row }) => row.data === LONG)).toEqual([true, true]);
});

test('log events keep their id, time, group and stream, and text stays text', async () => {
  const { events } = await collect(gzipSync(logs([A, 'plain "text"\n', B])), { format: 'json' });
  expect(events.map(({ row, time }) => [row.event_id, row.data, time])).toEqual([
    ['log0', A, 1711965600000],
    ['log1', 'plain "text"\n', 1711965600001],
    ['log2', B, 1711965600002],
  ]);
  expect(JSON.parse(events[1].row._extra)._wrappers).toMatchObject([{ logGroup: 'g', logStream: 's', id: 'log1' }]);
});

test("Pismo keeps an error code beside its own extra fields, and rejects a wrapper's text", async () => {
  const { events, rejects } = await collect(WRAPPERS.failed('{"event_id":"a","x":1.0}') + WRAPPERS.sns('hello'));
  expect(events.map(({ row }) => row._extra)).toEqual([
    '{"_wrappers":[{"wrapper":"firehose_error","attemptsMade":4,"errorCode":"Lambda.Error"}],"x":1.0}',
  ]);
  expect(rejects.map(({ reason, raw }) => [reason, raw.toString()])).toEqual([['not_json', 'hello']]);
});

test.each(['json', 'pismo'])('%s finds a record unchanged in any stack of wrappers', (format) => {
  const stacks = fc.array(fc.constantFrom(...Object.values(WRAPPERS)), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(stacks, fc.json({ maxDepth: 2 }), async (stack, data) => {
    const record = `{ "event_id":"é", "n":10.10, "data":${data}}`;
    const wrapped = stack.reduce((text, wrap) => wrap(text), record);
    const { events, rejects } = await collect(`oops\n${wrapped}${record}`, { format });
    expect(events.map(({ raw }) => raw.toString())).toEqual([record, record]);
    expect([events[0].offset, rejects.length]).toEqual([5, 1]);
    expect(JSON.parse(events[0].row._extra)._wrappers.length).toBeGreaterThanOrEqual(stack.length);
  });
  return fc.assert(property, { seed: 6, numRuns: 80 });
});
