import { PlainKernel } from '../../dist/codecs/json/plain-kernel.js';
import { splitRecords } from '../../dist/codecs/json/splitter.js';
import { DEFAULT_LIMITS, MEGABYTE } from '../../dist/model/limits.js';
import { chunked, collect } from '../support/collect.js';

const record = (id, data = '1') => `{"event_id":"${id}","data":${data}}`;
const idsOf = ({ events }) => events.map(({ row }) => row.event_id);
const named = (reason, words) => ({ reason, detail: expect.stringContaining(words) });

test('a record may be as long as the limit, and nothing inside a longer one is an event', async () => {
  const long = record('long', `[${Array(50).fill(record('nested'))}]`);
  const input = record('a') + long + record('b');
  expect(idsOf(await collect(input, { limits: { recordBytes: long.length } }))).toEqual(['a', 'long', 'b']);
  for (const recordBytes of [long.length - 1, 100]) {
    const result = await collect(input, { limits: { recordBytes } });
    expect(idsOf(result)).toEqual(['a', 'b']);
    expect(result.rejects).toMatchObject([{ ...named('record_too_large', '--max-record-mb'), raw: Buffer.from(long) }]);
  }
});

test('a record may be as deep as the limit', async () => {
  const deep = (levels) => record('deep', '['.repeat(levels - 3) + record('nested', '[]') + ']'.repeat(levels - 3));
  expect(idsOf(await collect(deep(512)))).toEqual(['deep']);
  for (const levels of [513, 5000]) {
    const result = await collect(deep(levels) + record('b'));
    expect([idsOf(result), result.rejects]).toMatchObject([['b'], [named('nesting_too_deep', '--max-nesting')]]);
  }
});

test('an endless object gives one reject, and its stream is closed', async () => {
  let closed = false;
  async function* endless() {
    try {
      for (;;) yield Buffer.from(record('a'));
    } finally {
      closed = true;
    }
  }
  const result = await collect(endless(), { limits: { objectBytes: 10 * record('a').length + 5 } });
  expect([result.events.length, closed]).toEqual([10, true]);
  expect(result.rejects).toMatchObject([named('object_too_large', '--max-object-mb')]);
});

test('long damage is split over rejects of a megabyte, with the sink drained between them', async () => {
  const result = await collect('x'.repeat(2 * MEGABYTE + 5) + record('a'));
  expect(result.rejects.map(({ raw }) => raw.length)).toEqual([MEGABYTE, MEGABYTE, 5]);
  expect(idsOf(result)).toEqual(['a']);
  expect(result.drains).toBeGreaterThanOrEqual(2);
});

test('bytes that are not UTF-8 cost their record alone', async () => {
  const bad = Buffer.from(record('x', '"caf\xe9"'), 'latin1');
  const result = await collect(Buffer.concat([Buffer.from(record('é')), bad, Buffer.from(record('b'))]));
  expect([idsOf(result), result.rejects]).toMatchObject([['é', 'b'], [{ reason: 'invalid_utf8', raw: bad }]]);
});

test('a failure of the source is thrown, and is no reject', async () => {
  async function* failing() {
    yield Buffer.from('{"event_id":');
    throw new Error('connection reset');
  }
  await expect(collect(failing())).rejects.toThrow('connection reset');
});

const HOSTILE = [
  '{',
  '"',
  '[',
  '{"',
  '{"a":',
  '{"a":[',
  '{ ',
  ' ',
  `{"${'a'.repeat(900)}":`,
  '{"a":[{"b":1},',
  '{"b":1}}',
];

test.each(HOSTILE)('hostile input %# is scanned a few times at most, in a bounded window', async (unit) => {
  const work = { scanned: 0, window: 0 };
  class CountingKernel extends PlainKernel {
    allocate(size) {
      work.window = size;
      return super.allocate(size);
    }
    scan(bytes, start, ...rest) {
      const scan = super.scan(bytes, start, ...rest);
      work.scanned += Math.max(scan.next, scan.faultAt) - start;
      return scan;
    }
  }
  const size = unit.length > 100 ? 8 * MEGABYTE : MEGABYTE / 4;
  const input = Buffer.concat([Buffer.from('{"a":'), Buffer.alloc(size, unit)]);
  const reader = { isEvent: () => true, take() {} };
  const limits = { ...DEFAULT_LIMITS, recordBytes: 64 * 1024 };
  const sink = { reject() {}, async drain() {} };
  const account = await splitRecords(chunked(input, [1000]), limits, reader, sink, new CountingKernel());
  expect(account.records + account.space + account.rejects).toBe(input.length);
  expect(work.scanned).toBeLessThan(8 * input.length);
  expect(work.window).toBeLessThan(4 * MEGABYTE);
});
