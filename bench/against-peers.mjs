import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { selectFrom } from '../test/support/table.js';
import { BENCH_FOLDER } from './archive.mjs';
import { clearOutput, compare, measure, measureRecovery, OUTPUT, printRatio } from './measure.mjs';

const CHDB = 'chdb@3.4.0';
const FINGERPRINT = 'select count(*) n, bit_xor(hash(event_id, cid, "timestamp", arrival_epoch))::text h from t';

/** ClickHouse is large and no dependency, so it is installed beside the archives when it is first needed. */
function chdbFolder() {
  const folder = join(BENCH_FOLDER, CHDB);
  if (!existsSync(join(folder, 'package-lock.json')))
    execFileSync('npm', ['install', '--ignore-scripts', '--prefix', folder, CHDB], { stdio: ['ignore', 2, 2] });
  return folder;
}

/** Prints the medians of Salvage, DuckDB and ClickHouse, once all are known to have written the same events. */
export async function againstPeers(title, runs, archive, compression = 'uncompressed') {
  const peer =
    (name, ...more) =>
    () => {
      const [job, theirs] = [fileURLToPath(new URL(`${name}-job.mjs`, import.meta.url)), join(BENCH_FOLDER, name)];
      clearOutput(theirs);
      return measure([job, archive.folder, theirs, compression, ...more]);
    };
  const peers = { DuckDB: peer('duckdb'), ClickHouse: peer('clickhouse', chdbFolder()) };
  const [salvage, ...theirs] = await compare(
    `${title}: ${(archive.bytes / 1e9).toFixed(2)} GB in ${archive.objects} objects`,
    runs,
    { Salvage: () => measureRecovery(archive), ...peers },
  );
  const ours = JSON.stringify(await selectFrom(OUTPUT, 'events', FINGERPRINT));
  for (const [index, name] of Object.keys(peers).entries()) {
    const print = JSON.stringify(await selectFrom(BENCH_FOLDER, name.toLowerCase(), FINGERPRINT));
    if (print !== ours) throw new Error(`The table of ${name} differs: ${print}, and not ${ours}`);
    printRatio(`Salvage's speed over ${name}'s`, theirs[index].wall / salvage.wall);
    printRatio(`Salvage's memory over ${name}'s`, salvage.memory / theirs[index].memory);
  }
}
