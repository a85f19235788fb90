import { measureGaps } from '../test/support/rhythms.js';

const ARCHIVES = 200;
const NIGHTS = { 'No events': 0, '10% of the peak': 0.1, '2% of the peak': 0.02, '0.2% of the peak': 0.002 };

/** The seeds are neither the test's nor those that the thresholds were chosen with. */
export function gapFigures() {
  const percent = (share) => `${(100 * share).toFixed(1)}%`;
  console.log(`\nGaps in ${ARCHIVES} archives of each kind`);
  for (const [row, [name, night]] of Object.entries(NIGHTS).entries()) {
    const seeds = Array.from({ length: ARCHIVES }, (_, n) => 10_000 * (row + 1) + n);
    const { hoursNamed, bytesNamed, falseGaps } = measureGaps(seeds, { night });
    console.log(
      `  ${name} at night: ${percent(hoursNamed)} of the removed hours named, with ${percent(bytesNamed)} of their bytes; ` +
        `${percent(falseGaps)} of the whole archives have a gap`,
    );
  }
}
