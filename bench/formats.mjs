import { fileURLToPath } from 'node:url';
import { writeObjects } from '../test/support/archive.js';
import { eventsOfMessage } from '../test/support/ses-events.js';
import { cached, pismoArchive } from './archive.mjs';
import { clearOutput, measure, median, OUTPUT } from './measure.mjs';

const RECOVER = fileURLToPath(new URL('recover-directly.mjs', import.meta.url));

const pismo = (gigabytes) => pismoArchive({ days: Math.ceil(9 * gigabytes), objectsPerDay: 12, eventsPerObject: 9000 });

/** Made-up SES events in objects of 5 MB. */
const ses = (gigabytes) =>
  cached({ ses: gigabytes }, (folder) => {
    let [message, unique] = [0, 0];
    for (let object = 0; object < 200 * gigabytes; object++) {
      const lines = [];
      for (let bytes = 0; bytes < 5e6; ) {
        for (const event of eventsOfMessage(message++))
          bytes += lines[lines.push(`${JSON.stringify(event)}\n`) - 1].length;
      }
      writeObjects(folder, { [`2024/04/01/23/part-${object}`]: lines.join('') });
      unique += lines.length;
    }
    return { unique };
  });

const JSON_FIELDS = { format: 'json', idField: 'event_id', timeField: 'timestamp' };
const LIFTED = [
  { name: 'event_type', path: 'event_type', type: 'text' },
  { name: 'amount', path: 'data.amount.local', type: 'double' },
];

/** `archive(gigabytes)` gives `{ folder, unique }`. The first is the one that the others are held against. */
const FORMATS = {
  pismo: { archive: pismo, settings: { format: 'pismo' } },
  json: { archive: pismo, settings: JSON_FIELDS },
  'json, 2 columns, 1 nested': { archive: pismo, settings: { ...JSON_FIELDS, columns: LIFTED } },
  'ses, with its pivot': { archive: ses, settings: { format: 'ses' } },
};

/** CPU per byte of a whole recovery, in one process and without Temporal. */
export async function formats(runs, gigabytes) {
  const speeds = Object.fromEntries(Object.keys(FORMATS).map((name) => [name, []]));
  for (let run = 0; run < runs; run++) {
    for (const [name, { archive, settings }] of Object.entries(FORMATS)) {
      const { folder, unique } = await archive(gigabytes);
      clearOutput(OUTPUT);
      const { stdout } = await measure([RECOVER, JSON.stringify({ source: folder, dest: OUTPUT, ...settings })]);
      const { bytes, written, cpuSeconds } = JSON.parse(stdout);
      if (written !== unique) throw new Error(`${name} wrote ${written} rows, and the archive holds ${unique}.`);
      speeds[name].push(bytes / 1e6 / cpuSeconds);
    }
  }
  console.log(`\nFormats (median of ${runs})`);
  const medians = Object.entries(speeds).map(([name, list]) => [name, median(list)]);
  for (const [name, speed] of medians) {
    const ratio = (medians[0][1] / speed).toFixed(2);
    console.log(
      `  ${name.padEnd(28)} ${speed.toFixed(0).padStart(5)} MB per CPU s  ${ratio} times Pismo's time per byte`,
    );
  }
}
