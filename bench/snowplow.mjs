import { fileURLToPath } from 'node:url';
import { writeObjects } from '../test/support/archive.js';
import { linesOf, PAGE_VIEW_CONFIG, pageView } from '../test/support/bad-rows.js';
import { cached } from './archive.mjs';
import { clearOutput, measure, median, OUTPUT } from './measure.mjs';

const RECOVER = fileURLToPath(new URL('recover-directly.mjs', import.meta.url));
const [ROWS, ROWS_PER_OBJECT] = [100_000, 4000];

/** A whole recovery in one process, with a Replace step inside each row's base64 contexts. */
export async function badRows(runs) {
  const { folder } = await cached({ snowplow: ROWS }, (folder) => {
    for (let first = 0; first < ROWS; first += ROWS_PER_OBJECT) {
      const rows = Array.from({ length: ROWS_PER_OBJECT }, (_, n) => pageView(first + n));
      writeObjects(folder, { [`2024/04/01/10/part-${first}`]: linesOf(rows) });
    }
    return { unique: ROWS };
  });
  const settings = { source: folder, dest: OUTPUT, format: 'snowplow', recoveryConfig: PAGE_VIEW_CONFIG };
  const speeds = [];
  for (let run = 0; run < runs; run++) {
    clearOutput(OUTPUT);
    const { written, cpuSeconds } = JSON.parse((await measure([RECOVER, JSON.stringify(settings)])).stdout);
    if (written !== ROWS) throw new Error(`Recovered ${written} of ${ROWS} bad rows.`);
    speeds.push(ROWS / cpuSeconds);
  }
  console.log(`\nSnowplow (median of ${runs})\n  ${median(speeds).toFixed(0)} rows per CPU s`);
}
