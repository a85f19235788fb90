import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { openStore } from '../../dist/stores/open.js';
import { FingerprintSearch, fingerprintsOf, fingerprintWords } from '../../dist/table/fingerprints.js';
import { loadWords, saveWords } from '../../dist/table/key-files.js';
import { joinKeys, KEY_WORDS, keysFromBytes, keysOfRows, keysToBytes } from '../../dist/table/keys.js';
import { scratchFolder } from '../support/cli.js';

const root = scratchFolder();

const randomKeys = (seed, rows) =>
  keysFromBytes(
    createHash('shake256', { outputLength: 4 * KEY_WORDS * rows })
      .update(`${seed}`)
      .digest(),
  );

const mayMatch = (wanted, held) =>
  new FingerprintSearch(wanted).mayMatch(fingerprintsOf([held]), held.length / KEY_WORDS);

test('a file that holds one of the rows is never passed over, and one that holds none is, whichever side is larger', () => {
  const size = fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 20_000 }));
  fc.assert(
    fc.property(size, size, fc.nat(), (newRows, heldRows, at) => {
      const [wanted, held] = [randomKeys(2 * at + 1, newRows), randomKeys(2 * at + 2, heldRows)];
      expect(mayMatch(wanted, held)).toBe(false);
      held.set(keysOfRows(wanted, at % newRows, (at % newRows) + 1), KEY_WORDS * (at % heldRows));
      expect(mayMatch(wanted, held)).toBe(true);
    }),
    { seed: 1, numRuns: 80 },
  );
});

test.each([10, 3000, 200_000])('one search of many rows finds each that a file of %i has, file after file', (rows) => {
  const [wanted, held] = [randomKeys(1, 200_000), randomKeys(2, rows)];
  const search = new FingerprintSearch(wanted);
  for (let row = 0; row < 30; row++) {
    const file = held.slice();
    file.set(keysOfRows(wanted, row, row + 1), KEY_WORDS * (row % rows));
    expect([held, file].map((keys) => search.mayMatch(fingerprintsOf([keys]), rows))).toEqual([false, true]);
  }
});

test.each([-1, 0, 2 ** 31 - 1, -(2 ** 31)])('an identity whose first words are %i is found', (word) => {
  const key = Int32Array.of(word, word, 1, 1, 0, 0);
  const among = (seed) => joinKeys([randomKeys(seed, 5000), key]);
  expect([mayMatch(key, among(1)), mayMatch(among(1), key), mayMatch(among(1), among(2))]).toEqual([true, true, true]);
});

test('rows without an identity match nothing', () => {
  const [few, many] = [new Int32Array(KEY_WORDS), new Int32Array(KEY_WORDS * 5000)];
  expect([mayMatch(few, many), mayMatch(many, few)]).toEqual([false, false]);
});

test('the fingerprints of a large file take under 4.6 bytes a row', () => {
  for (const rows of [100_000, 2 ** 20 + 1]) expect((4 * fingerprintWords(rows)) / rows).toBeLessThan(4.6);
});

test.each([0, 10, 200_000])('%i keys are stored and read back whole, from parts of any size', async (rows) => {
  const [store, keys] = [await openStore({ url: root }), randomKeys(3, rows + 1).subarray(KEY_WORDS)];
  const cuts = [0, 0, 1, rows >> 2, rows >> 1, rows - 1, rows].map((row) => Math.max(0, Math.min(row, rows)));
  await saveWords(
    store,
    'keys',
    cuts.slice(1).map((end, index) => keysOfRows(keys, cuts[index], end)),
  );
  expect(Buffer.compare(keysToBytes(await loadWords(store, 'keys', keys.length)), keysToBytes(keys))).toBe(0);
});
