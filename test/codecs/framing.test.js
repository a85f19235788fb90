import { createHash } from 'node:crypto';
import { deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { collect } from '../support/collect.js';

const record = (id) => `{"event_id":"${id}","n":{"deep":[1]}}`;
const [A, B, C] = ['a', 'b', 'c'].map(record);
const options = { idField: 'event_id' };
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

/** The same in any chunks. */
async function read(input, more) {
  const result = await collect(input, { format: 'json', options, ...more });
  expect(await collect(input, { format: 'json', options, ...more, sizes: [1] })).toEqual(result);
  return result;
}
const outline = ({ events, rejects }) => [
  events.map(({ row }) => row.event_id).join(''),
  ...rejects.map(({ reason, raw }) => `${reason} ${raw}`),
];

describe('a separator', () => {
  test.each(['\\r\\n', '\x1e', '\0', '\n<<EOR>>\n', '|', '\n\ndata: '])(
    '%j between all records is framing',
    async (gap) => {
      for (const text of [[A, B, C].join(gap), [A, B, C, ''].join(gap), ['', A, B, C].join(gap)]) {
        expect(outline(await read(text))).toEqual(['abc']);
        expect(outline(await collect(text))).toEqual(['abc']);
      }
    },
  );

  test.each([
    ['unusual text that comes once', `${A}oops${B}`, ['ab', 'not_json oops']],
    ['text between some records only', `${A}|${B}${C}`, ['abc', 'not_json |']],
    ['texts that differ', `${A}x${B}y${C}`, ['abc', 'not_json x', 'not_json y']],
    ['zeros where a record was', `${A}\0${B}\0${C}\0\0\0\0${A}`, ['abca', 'not_json \0\0\0\0']],
    ['a cut record', `${A};${B};${C};{"event_id":"d`, ['abc', 'truncated_record {"event_id":"d']],
  ])('is not %s', async (_, text, expected) => expect(outline(await read(text))).toEqual(expected));
});

describe("a line's prefix", () => {
  const TIME = Date.parse('2023-06-05T10:00:00Z');

  test.each([
    ['2023-06-05T19:00:00+09:00\tshop.orders\t', TIME],
    ['2023-06-05T10:00:00.000Z host-1 ', TIME],
    ['[WARNING]\t2023-06-05T10:00:00.000Z\t5f0c-11\t', TIME],
    ['2023-06-05T10:00:00.000000001Z stdout F ', TIME],
    ['<134>1 2023-06-05T10:00:00Z host app 12 - - ', TIME],
    ['Jun  5 10:00:00 host app[12]: ', Number.NaN],
    ['shop.orders\t', Number.NaN],
  ])('%j is kept beside the record', async (prefix, time) => {
    const { events, rejects } = await read(`${prefix}${A}\r\n${prefix}${B}`);
    expect([rejects, events.map((event) => [event.row.data, event.time])]).toEqual([
      [],
      [
        [A, time],
        [B, time],
      ],
    ]);
    expect(JSON.parse(events[1].row._extra)).toEqual({ _wrappers: [{ wrapper: 'line_prefix', text: prefix }] });
  });

  test("gives way to the record's own time, and takes --time-zone", async () => {
    const text = '2023-06-05 12:00:00 x {"t":1}\n2023-06-05 12:00:00 x {}\n';
    const { events } = await read(text, { options: { timeField: 't', timeZone: '+02:00' } });
    expect(events.map(({ time }) => time)).toEqual([1000, TIME]);
  });

  test('damage costs its own line, and the next keeps its time', async () => {
    const P = '2023-06-05T10:00:00Z tag ';
    const result = await read(`START\n${P}${A}\n${P}{"event_id":"x","n":${C}\n${P}${B}\n${P}${C} more\n${P}{"cut`);
    expect(outline(result)).toEqual([
      'ab',
      'not_json START',
      `invalid_json ${P}{"event_id":"x","n":${C}`,
      `invalid_json ${P}${C} more`,
      `truncated_record ${P}{"cut`,
    ]);
    expect(result.events.map(({ time }) => time)).toEqual([TIME, TIME]);
  });

  test("is opened in a log event's message, where other text stays text", async () => {
    const messages = [`2023-06-05T10:00:00Z\t5f0c\tINFO\t${A}\n`, '2023-06-05T10:00:00Z\t5f0c\tINFO\t{ a: 1 }'];
    const logEvents = messages.map((message, id) => ({ id: `${id}`, timestamp: 1, message }));
    const { events } = await read(JSON.stringify({ messageType: 'DATA_MESSAGE', logGroup: 'g', logEvents }));
    expect(events.map(({ row }) => [row.event_id, row.data])).toEqual([
      ['a', A],
      ['1', messages[1]],
    ]);
  });
});

test('a record may be a JSON string, once or twice over, and any other string is damage', async () => {
  const [a, b] = [JSON.stringify(A), JSON.stringify(JSON.stringify(B))];
  for (const text of [`${a}\n${b}\n`, a + b, `[${a}, ${b}]`]) expect(outline(await read(text))).toEqual(['ab']);
  expect(outline(await collect(`${a}\n"{oops"\n${b}\n"hello"\n`))).toEqual([
    'ab',
    'invalid_json "{oops"',
    'not_json "hello"',
  ]);
});

describe('a KPL aggregate', () => {
  const varint = (value) => (value < 128 ? [value] : [(value % 128) + 128, ...varint(value >> 7)]);
  const field = (number, bytes) => bytesOf([8 * number + 2], varint(Buffer.from(bytes).length), bytes);
  function aggregate(...records) {
    const message = bytesOf(
      field(1, 'k0'),
      field(1, 'k1'),
      ...records.map((data) => field(3, bytesOf([8, 1], field(3, data)))),
    );
    return bytesOf([0xf3, 0x89, 0x9a, 0xc2], message, createHash('md5').update(message).digest());
  }
  const failed = (bytes) => JSON.stringify({ attemptsMade: 1, errorCode: 'E', rawData: bytes.toString('base64') });

  test.each([
    ['beside others and plain records', bytesOf(aggregate(A), '\n', B, aggregate(C + ' '.repeat(9000)))],
    ['with compressed records', aggregate(gzipSync(A), deflateSync(B), `${C}\n`)],
    ['compressed as a whole', bytesOf(gzipSync(aggregate(A, B)), gzipSync(aggregate(C)))],
    ["in Firehose's error output", failed(aggregate(A, B, C))],
  ])('is opened %s', async (_, input) => {
    const result = await collect(input, { sizes: [7] });
    expect([...outline(result), result.skipped]).toEqual(['abc', 0]);
    expect(JSON.parse(result.events[0].row._extra)._wrappers.at(-1)).toEqual({ wrapper: 'kpl', partitionKey: 'k1' });
  });

  test('that is altered or cut gives no row, and costs no other', async () => {
    const altered = Buffer.from(aggregate(B).toString('latin1').replace('"b"', '"x"'), 'latin1');
    const { events, rejects } = await read(
      bytesOf(aggregate(A), altered, aggregate(C), aggregate(A, B).subarray(0, -20)),
    );
    expect([events.map(({ row }) => row.event_id), rejects.map(({ reason }) => reason)]).toEqual([
      ['a', 'c'],
      ['invalid_aggregate', 'invalid_aggregate'],
    ]);
  });
});

test("IoT Hub's JSON route gives each body, decoded, at the time that it was enqueued", async () => {
  const message = (Body) =>
    JSON.stringify({ EnqueuedTimeUtc: '2023-06-05T10:00:00.1230000Z', SystemProperties: {}, Body });
  const { events } = await read(`${message(JSON.parse(A))}\n${message(Buffer.from(B).toString('base64'))}`);
  expect(events.map(({ row, time }) => [row.data, time])).toEqual([A, B].map((data) => [data, 1685959200123]));
});

test("Kafka Connect's keys and headers are skipped, but not by revision 1", async () => {
  const skipped = async (name, revision) =>
    (await collect(A, { key: `t/orders+3+0000000120.${name}`, revision })).skipped;
  expect([
    await skipped('keys.json'),
    await skipped('headers.json.gz'),
    await skipped('json'),
    await skipped('keys.json', 1),
  ]).toEqual([1, 1, 0, 0]);
});

describe('what is not read is named, with a reject for each record and one detail', () => {
  test.each([
    ['{"event_id":"x","v":-Infinity,"n":{"event_id":"y"}}', 'NaN or Infinity'],
    ["{'event_id': 'x}', 'ok': True}", "single quotes, and Python's True"],
    ['{"event_id":"x","v":[1,],\n}', 'a trailing comma'],
    ['{"event_id":"x" /* } */, // why\n"v":1}', 'a comment'],
    ['{event_id: "x"}', 'a key without quotes'],
  ])('%s', async (text, fault) => {
    for (const gap of ['', '\n']) {
      const result = await read([text, text, A, text].join(gap));
      expect(outline(result)).toEqual(['a', ...Array(3).fill(`invalid_json ${text}`)]);
      expect([...new Set(result.rejects.map(({ detail }) => detail))]).toEqual([expect.stringContaining(fault)]);
    }
  });

  test.each([
    [['id,note', `1,"${A.replaceAll('"', '""')}"`, '2,x'], 'CSV'],
    [['a;b;c', '1,5;2;3'], 'CSV with semicolons'],
    [[`web\t1\t${A}\tx`, `web\t2\t${B}\t`], 'tab-separated'],
  ])('%j', async (lines, kind) => {
    const result = await read(`${lines.join('\r\n')}\r\n`);
    expect(outline(result)).toEqual(['', ...lines.map((line) => `foreign_format ${line.trimEnd()}`)]);
    expect([...new Set(result.rejects.map(({ detail }) => detail))]).toEqual([expect.stringContaining(kind)]);
  });

  test('a line of comment', async () => {
    const { rejects, events } = await read(`# exported today\n${A}\n// the rest\n${B}`);
    expect([events.length, ...rejects.map(({ detail }) => /comment/.test(detail))]).toEqual([2, true, true]);
  });

  test.each([
    ['bzip2', 'BZh41AY&SY'],
    ['xz', '\xfd7zXZ\0'],
    ['LZ4', '\x04\x22\x4d\x18'],
  ])('%s, whatever text shows through it', async (kind, magic) => {
    const { events, rejects } = await read(gzipSync(Buffer.from(magic + A, 'latin1')));
    expect([events, rejects]).toMatchObject([
      [],
      [{ reason: 'unsupported_compression', detail: expect.stringContaining(kind) }],
    ]);
  });
});

test('any bytes give the same result in any chunks, and no two records or rejects share a byte', () => {
  const piece = fc.constantFrom(
    ...'{}[]",:\n\t\0|x',
    ...[A, record('x'.repeat(70)), JSON.stringify(A), '{"records":[', ']}', '{"v":NaN}', '\\n', '// c', 'a,b,c\n'],
    ...['2023-06-05T10:00:00Z tag ', Buffer.of(0xf3, 0x89, 0x9a, 0xc2)],
  );
  const limits = fc.record({ recordBytes: fc.constantFrom(50, 100, 9999), nesting: fc.constantFrom(3, 512) });
  const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1, maxLength: 4 });
  const pieces = fc.array(piece, { maxLength: 30, size: 'max' });
  const property = fc.asyncProperty(pieces, limits, sizes, fc.boolean(), async (pieces, limits, sizes, isJson) => {
    const input = bytesOf(...pieces);
    const settings = { limits, ...(isJson && { format: 'json', options }) };
    const result = await collect(input, { ...settings, sizes });
    expect(result).toEqual(await collect(input, settings));
    expect(result.account.total).toBe(input.length);
    const rest = Buffer.from(input);
    const isInString = ({ row, detail }) => /"string"|^Inside/.test(row?._extra ?? detail ?? '');
    for (const { offset, raw } of [...result.events, ...result.rejects].filter((each) => !isInString(each))) {
      expect(rest.indexOf(raw, offset)).toBeGreaterThanOrEqual(offset);
      rest.fill(1, rest.indexOf(raw, offset), rest.indexOf(raw, offset) + raw.length);
    }
    // No record passes for framing, unless it stands beside a list or in a string.
    if (!/records|\\"/.test(input.toString())) expect(rest.toString()).not.toContain('event_id');
  });
  return fc.assert(property, { seed: 3, numRuns: 2500 });
});
