import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { compressSync, uncompressSync } from 'snappy';
import { compressJson } from '../../dist/kernels/snappy.js';
import { BytesBuilder } from '../../dist/model/column-builders.js';
import { encodeBatch } from '../../dist/parquet/encode.js';

const survives = (bytes) => uncompressSync(Buffer.from(compressJson(bytes))).equals(bytes);

/** Has no repeats to find. */
const noise = (length) => createHash('shake128', { outputLength: length }).update(`${length}`).digest();

test('the library reads back any mix of repeats and noise', () => {
  const piece = fc.oneof(
    fc.json().map((text) => Buffer.from(text)),
    fc.uint8Array({ maxLength: 100, size: 'max' }),
    fc.tuple(fc.constantFrom(0, '"', 'a', ',"key":'), fc.nat(300)).map(([fill, length]) => Buffer.alloc(length, fill)),
  );
  const input = fc
    .tuple(fc.array(piece, { minLength: 1 }), fc.array(fc.nat(), { maxLength: 200, size: 'max' }))
    .map(([pieces, picks]) => Buffer.concat(picks.map((pick) => pieces[pick % pieces.length])));
  fc.assert(fc.property(input, survives), { seed: 4, numRuns: 1500 });
});

test('it reads back literals and distances on each side of every limit of the format', () => {
  const repeat = Buffer.from('"repeated"');
  for (const limit of [16, 32, 60, 256, 2048, 65_536]) {
    for (let length = limit - 14; length <= limit + 2; length++) {
      const gaps = [noise(length), Buffer.alloc(length, 'a')];
      const inputs = gaps.map((gap) => Buffer.concat([Buffer.from('x'), repeat, gap, repeat, noise(100)]));
      expect([length, [...gaps, ...inputs].map(survives)]).toEqual([length, [true, true, true, true]]);
    }
  }
});

test('it takes a megabyte, and leaves more to the library', () => {
  expect(survives(noise(2 ** 20))).toBe(true);
  expect(compressJson(Buffer.alloc(2 ** 20 + 1))).toBeUndefined();
});

test.each([
  ['JSON', (row) => JSON.stringify({ id: noise(4 + row).readUInt32LE(), status: row % 3 ? 'SETTLED' : 'PENDING' })],
  ['text without marks', (row) => `${noise(4 + row).toString('hex', row)}${'/a/long/path/that/repeats'.repeat(3)}`],
])('a column of %s is about as small as the library makes it', async (_, textOf) => {
  const builder = new BytesBuilder();
  for (let row = 0; row < 1500; row++) builder.addText(textOf(row));
  const specs = [{ name: 'data', type: 'text', shape: 'bulky' }];
  const encode = (codec) => encodeBatch(specs, { rows: builder.rows, columns: [builder.column()] }, codec);
  expect((await encode('snappy')).length / compressSync(await encode('none')).length).toBeLessThan(1.15);
});
