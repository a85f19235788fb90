import { fileURLToPath } from 'node:url';
import { writeObjects } from '../test/support/archive.js';
import { captured, container } from '../test/support/capture.js';
import { cached, randomFrom } from './archive.mjs';
import { clearOutput, compare, measure, OUTPUT, printRatio } from './measure.mjs';

const script = (name) => fileURLToPath(new URL(name, import.meta.url));
const [BLOCKS, RECORDS] = [100, 300];

/** Files of 10 MB, with a sensor's reading in each body. */
const captureArchive = (files) =>
  cached({ capture: files }, (folder) => {
    const { below, uuid, pick } = randomFrom(1);
    let number = 0;
    const record = (block) => {
      const reading = {
        device: uuid(),
        temperature: below(4000) / 100,
        humidity: below(100),
        status: pick(['ok', 'degraded', 'offline']),
      };
      const body = {
        ...reading,
        location: { latitude: below(9e5) / 1e4, longitude: below(9e5) / 1e4 },
        samples: Array.from({ length: 16 }, () => below(1e4)),
      };
      return captured(number++, JSON.stringify(body), {
        EnqueuedTimeUtc: `4/1/2024 10:00:${String(block % 60).padStart(2, '0')} AM`,
        SystemProperties: { 'x-opt-enqueued-time': { long: BigInt(1711965600000 + number) } },
        Properties: { model: { string: pick(['a1', 'b2']) } },
      });
    };
    for (let file = 0; file < files; file++) {
      const blocks = Array.from({ length: BLOCKS }, (_, block) => Array.from({ length: RECORDS }, () => record(block)));
      writeObjects(folder, { [`ns/hub/${file}/2024/04/01/10/00/00.avro`]: container(blocks) });
    }
    return { unique: number };
  });

/**
 * Both in one thread, without Temporal. Salvage also dedupes, hashes and commits; it leaves out the `bodies` module.
 */
export async function againstAvsc(runs, gigabytes) {
  const { folder, unique } = captureArchive(Math.ceil(30 * gigabytes));
  const converting = (args) => async () => {
    clearOutput(OUTPUT);
    const result = await measure(args);
    if (JSON.parse(result.stdout).written !== unique) throw new Error(`Expected ${unique} rows: ${result.stdout}`);
    return result;
  };
  const settings = { source: folder, dest: OUTPUT, format: 'event-hubs', layers: ['bronze'] };
  const [ours, theirs] = await compare(`Event Hubs Capture: ${unique} records`, runs, {
    Salvage: converting([script('recover-directly.mjs'), JSON.stringify(settings)]),
    'avsc and parquet-wasm': converting([script('avsc-job.mjs'), folder, OUTPUT]),
  });
  printRatio("Salvage's speed over theirs", theirs.wall / ours.wall);
}
