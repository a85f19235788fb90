import { randomFillSync } from 'node:crypto';
import { Deduper } from '../dist/ingest/commit/deduper.js';
import { FingerprintSearch, fingerprintsOf } from '../dist/table/fingerprints.js';
import { KEY_WORDS } from '../dist/table/keys.js';
import { median } from './measure.mjs';

const [NEW_ROWS, COMMITTED_ROWS] = [2_000_000, 50_000_000];
/** A small file, one of 75 MB with events of 1 KB, and the most rows that a file has. */
const FILE_ROWS = [10_000, 250_000, 2_000_000];

const randomKeys = (rows) => randomFillSync(new Int32Array(KEY_WORDS * rows));

function timed(work) {
  const started = performance.now();
  return [work(), performance.now() - started];
}

/** What the largest commit's dedupe costs for its own rows, and for each committed row in its reach. No id repeats. */
export function dedupeCost(runs) {
  console.log(`\nDedupe of ${NEW_ROWS} rows against ${COMMITTED_ROWS} (median of ${runs})`);
  for (const rows of FILE_ROWS) {
    const files = Array.from({ length: COMMITTED_ROWS / rows }, () => fingerprintsOf([randomKeys(rows)]));
    const results = Array.from({ length: runs }, () => {
      const keys = randomKeys(NEW_ROWS);
      const search = new FingerprintSearch(keys);
      const [, own] = timed(() => [new Deduper(keys, new Int32Array(NEW_ROWS)), search.mayMatch(files[0], rows)]);
      const [matched, pass] = timed(() => files.filter((file) => search.mayMatch(file, rows)).length);
      return [own / 1000, (1e6 * pass) / COMMITTED_ROWS, (100 * matched) / files.length];
    });
    const [own, each, matched] = [0, 1, 2].map((at) => median(results.map((result) => result[at])).toFixed(1));
    console.log(
      `  Files of ${rows} rows: ${own} s, and ${each} ns a committed row; ${matched}% of the files match by chance`,
    );
  }
}
