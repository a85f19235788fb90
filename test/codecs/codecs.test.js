import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { collect } from '../support/collect.js';
import { big, ENCODERS, join, little, zipOf, zstdFrame } from './encoders.js';

const FOLDER = new URL('../fixtures/compression/', import.meta.url);
const RECORDS = Array.from({ length: 40 }, (_, n) => `{"event_id":"e${n}","data":{"name":"Três ${n * n}"}}`);
const TEXT = RECORDS.join('');
/** The files hold RECORDS, and come from the zstd and zip programs. */
const STREAMS = {
  ...Object.fromEntries(Object.entries(ENCODERS).map(([name, encode]) => [name, encode(TEXT)])),
  ...Object.fromEntries(readdirSync(FOLDER).map((name) => [name, readFileSync(new URL(name, FOLDER))])),
};

async function read(input, options) {
  const { events, rejects } = await collect(input, options);
  return { records: events.map(({ raw }) => raw.toString()), reasons: rejects.map(({ reason }) => reason) };
}
const WHOLE = { records: RECORDS, reasons: [] };
const holds = (numRuns, ...rest) => fc.assert(fc.asyncProperty(...rest), { seed: 6, numRuns });

describe.each(Object.entries(STREAMS))('%s', (name, stream) => {
  test('gives every record, however it is chunked', async () => {
    for (const sizes of [undefined, [1]]) expect(await read(stream, { sizes })).toEqual(WHOLE);
  });

  test('when cut, gives the records before the cut and one reject', async () => {
    const fewest = await read(stream.subarray(0, Math.floor(0.8 * stream.length)));
    expect(fewest.records.length).toBeGreaterThan(15);
    await holds(25, fc.noBias(fc.integer({ min: 1, max: stream.length - 1 })), async (cut) => {
      const { records, reasons } = await read(stream.subarray(0, cut));
      expect(records).toEqual(RECORDS.slice(0, records.length));
      expect(reasons).toHaveLength(1);
    });
  });

  // The others have no checksum.
  if (/^(?:zstd|snappy-java|Hadoop snappy)$/.test(name)) return;
  test('never passes on an altered byte in silence', () =>
    holds(25, fc.noBias(fc.nat(stream.length - 1)), fc.integer({ min: 1, max: 255 }), async (at, flip) => {
      const altered = Buffer.from(stream);
      altered[at] ^= flip;
      const { records, reasons } = await read(altered);
      if (reasons.length === 0) expect(records).toEqual(RECORDS);
    }));
});

test('codecs nest in any mix', () =>
  holds(40, fc.array(fc.constantFrom(...Object.values(ENCODERS)), { minLength: 2, maxLength: 4 }), async (layers) => {
    expect(await read(layers.reduce((bytes, encode) => encode(bytes), TEXT))).toEqual(WHOLE);
  }));

const [FIRST, REST] = [RECORDS[0], RECORDS.slice(1).join('')];
const SKIPPABLE = join(little(0x184d2a53, 4), little(3, 4), 'abc');
test.each([
  ['zstd frames among skippable ones', join(SKIPPABLE, ENCODERS.zstd(FIRST), SKIPPABLE, ENCODERS.zstd(REST), '\0\0')],
  [
    'zip entries compressed each in its own way',
    zipOf({ 'd/': '', a: gzipSync(FIRST), '__MACOSX/._a': '\0\x05', b: REST }),
  ],
  ...['framed snappy', 'snappy-java', 'Hadoop snappy', 'zip, stored'].map((name) => [
    `two ${name} streams`,
    join(ENCODERS[name](FIRST), ENCODERS[name](REST)),
  ]),
])('%s give every record', async (_, input) => expect(await read(input)).toEqual(WHOLE));

test.each([
  ['an encrypted zip', zipOf({ a: TEXT }, { flags: 1 }), 'unsupported_compression'],
  ['a zip of bzip2', zipOf({ a: TEXT }, { method: 12 }), 'unsupported_compression'],
  ['a zstd window of 2 GB', zstdFrame([[8, 'x']], 21 << 3), 'unsupported_compression'],
  ['a snappy block of 2 GB', join(ENCODERS['snappy-java'](''), big(2 ** 31 - 1), 'x'), 'corrupt_compression'],
  ['a snappy claim of 32 MB', join(ENCODERS['snappy-java'](''), big(6), little(0x10808080, 6)), 'corrupt_compression'],
])('%s is one named reject', async (_, input, reason) => {
  expect(await read(input)).toEqual({ records: [], reasons: [reason] });
});

test('the entries of a zip share the limit on an object', async () => {
  const input = zipOf({ '__MACOSX/a': ' '.repeat(3000), b: TEXT });
  expect((await read(input, { limits: { objectBytes: 4000 } })).reasons).toEqual(['object_too_large']);
});

test('bombs get a named reject in little memory', () => {
  // A background thread would free dead buffers later on a busy machine, and the peak would count them.
  const output = execFileSync(process.execPath, [
    '--max-old-space-size=64',
    '--single-threaded-gc',
    'test/codecs/bombs.js',
  ]);
  const { reasons, peakMegabytes } = JSON.parse(output);
  expect(reasons).toEqual(Array(6).fill(['object_too_large']));
  expect(peakMegabytes).toBeLessThan(300);
});
