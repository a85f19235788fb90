import { createHash } from 'node:crypto';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import { collect } from '../support/collect.js';

const hash = (n) => createHash('sha256').update(String(n)).digest('hex');
const records = (count) => Array.from({ length: count }, (_, n) => `{"event_id":"é${n}","data":"${hash(n)}"}`).join('');
const textOf = ({ events }) => events.map(({ raw }) => raw).join('');
const reasonsOf = ({ rejects }) => rejects.map(({ reason }) => reason);
const layered = (bytes, layers) => (layers === 0 ? bytes : layered(gzipSync(bytes), layers - 1));

const TEXT = records(5);
const BYTES = Buffer.from(TEXT);
const GZIP = gzipSync(TEXT);
// The first member ends inside a character.
const MEMBERS = [BYTES.subarray(0, 14), Buffer.alloc(0), BYTES.subarray(14)].map((part) => gzipSync(part));
const FULL_HEADER = Buffer.from('\x1f\x8b\x08\x1e\0\0\0\0\0\x03\x02\0\0\0name\0comment\0cc', 'latin1');

test.each([
  ['members', Buffer.concat(MEMBERS)],
  ['zeros after each member', Buffer.concat(MEMBERS.flatMap((member) => [member, Buffer.alloc(5000)]))],
  ['members inside gzip', gzipSync(Buffer.concat(MEMBERS))],
  ['four layers', layered(BYTES, 4)],
  ['every optional header field', Buffer.concat([FULL_HEADER, GZIP.subarray(10)])],
])('gzip with %s gives every record', async (_, input) => {
  for (const sizes of [undefined, [1]]) {
    const result = await collect(input, { sizes });
    expect([textOf(result), result.rejects, result.account.total]).toEqual([TEXT, [], BYTES.length]);
  }
});

test('a stream cut anywhere gives the records before the cut and one reject', async () => {
  for (let length = 2; length < GZIP.length; length++) {
    const cut = GZIP.subarray(0, length);
    const readable = gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH }).toString();
    const result = await collect(cut);
    expect(reasonsOf(result)).toEqual(['truncated_compression']);
    expect(textOf(result)).toBe(readable.slice(0, readable.lastIndexOf('}') + 1));
    expect(textOf(result) + result.rejects[0].raw).toBe(readable);
  }
});

test('a cut in the outer of two layers is one reject', async () => {
  const result = await collect(layered(Buffer.from(records(100)), 2).subarray(0, 3000));
  expect(reasonsOf(result)).toEqual(['truncated_compression']);
  expect(result.events.length).toBeGreaterThan(50);
});

test.each([3, 9000])('corruption after %i records gives them all and one reject', async (count) => {
  const sound = gzipSync(records(count), { finishFlush: constants.Z_FULL_FLUSH });
  const result = await collect(Buffer.concat([sound, Buffer.alloc(40, 0xff)]), { sizes: [5000] });
  expect([textOf(result) === records(count), reasonsOf(result)]).toEqual([true, ['corrupt_compression']]);
});

test('a wrong checksum is a reject', async () => {
  const input = Buffer.from(GZIP);
  input[input.length - 6] ^= 1;
  expect((await collect(input)).rejects).toMatchObject([{ detail: expect.stringContaining('checksum') }]);
});

test('garbage after the last member is a reject', async () => {
  const result = await collect(Buffer.concat([GZIP, Buffer.from('garbage')]));
  expect([textOf(result), result.rejects]).toMatchObject([TEXT, [{ raw: Buffer.from('garbage') }]]);
});

test('a fifth layer is a named reject', async () => {
  const reject = { reason: 'too_many_layers', detail: expect.stringContaining('--max-compression-layers') };
  expect((await collect(layered(BYTES, 5))).rejects).toMatchObject([reject]);
  expect(textOf(await collect(layered(BYTES, 5), { limits: { compressionLayers: 5 } }))).toBe(TEXT);
});

test.each([
  ['spaces', Buffer.alloc(4_000_000, ' ')],
  ['padding in an inner layer', Buffer.concat([GZIP, Buffer.alloc(4_000_000)])],
])('a bomb of %s stops at the object limit', async (_, content) => {
  const result = await collect(gzipSync(content), { limits: { objectBytes: 100_000 } });
  expect(reasonsOf(result)).toEqual(['object_too_large']);
  expect(result.account.total).toBeLessThanOrEqual(100_000);
});

test.each([
  ['Parquet', 'PAR1\x15\x04'],
  ['ORC', 'ORC\x11\0'],
  ['Avro', 'Obj\x01\x04'],
])('a %s object is one reject that names it', async (name, head) => {
  const result = await collect(head + TEXT, { sizes: [1] });
  expect(result).toMatchObject({ events: [], rejects: [{ detail: expect.stringContaining(name) }] });
});

test('text that starts like ORC is read', async () => {
  expect(textOf(await collect(`ORCHESTRATOR started\n${TEXT}`))).toBe(TEXT);
});
