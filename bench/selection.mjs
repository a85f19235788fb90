import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { event, pismoKey, writeObjects } from '../test/support/archive.js';
import { pismoArchive } from './archive.mjs';
import { clearOutput, compare, MAIN, measure, OUTPUT } from './measure.mjs';
import { tableOf } from './tables.mjs';

const timeAt = (second) => new Date(Date.UTC(2024, 3, 1) + 1000 * second).toISOString();

/** Times are scattered over the day, so that the order of the files is of no help. */
function writeSized(folder, events, bytes, tag = 'e') {
  const [filler, perObject] = ['x'.repeat(bytes), Math.ceil(5e7 / (bytes + 200))];
  for (let first = 0; first < events; first += perObject) {
    const texts = Array.from({ length: Math.min(perObject, events - first) }, (_, index) =>
      event(`${tag}-${first + index}`, timeAt(((first + index) * 7919) % 86_400), { n: first + index, filler }),
    );
    writeObjects(folder, { [pismoKey(timeAt(first / perObject), tag)]: gzipSync(texts.join(''), { level: 1 }) });
  }
  return folder;
}

const TABLES = {
  sized: (events, bytes) => tableOf({ events, bytes }, (folder) => writeSized(folder, events, bytes)),
  mixed: (small, huge) =>
    tableOf({ small, huge }, (folder) => writeSized(writeSized(folder, small, 200), huge, 15e6, 'huge')),
  orgs: (orgs) =>
    tableOf({ orgs }, (folder) => {
      for (let n = 0; n < orgs; n++)
        writeObjects(folder, { [pismoKey(timeAt(0), 'a', `tn-${n}`)]: event(`e-${n}`, timeAt((n * 7919) % 86_400)) });
      return folder;
    }),
  usual: () => tableOf(972_000, () => pismoArchive({ days: 9, objectsPerDay: 12, eventsPerObject: 9000 }).folder),
};

/** Only a table with few events is sent. The others get a dry run. */
async function measureCommands(title, runs, { folder, dest, runId, written }) {
  const target = createServer((request, response) => request.resume().on('end', () => response.end()));
  await once(target.listen(0, '127.0.0.1'), 'listening');
  const salvage = (...args) => {
    clearOutput(OUTPUT);
    return measure([MAIN, ...args, '--dest', dest, '--json']);
  };
  const exporting = (...flags) => salvage('export', '--out', OUTPUT, ...flags);
  const have = join(folder, 'have.txt');
  writeFileSync(have, (await salvage('query', 'SELECT min(event_id) AS event_id FROM events')).stdout);
  const replay = ['replay', '--target', `http://127.0.0.1:${target.address().port}/`];
  const how = written > 20_000 ? '--dry-run' : '--again';
  await compare(title, runs, {
    'export parquet': () => exporting(),
    'export jsonl': () => exporting('--as', 'jsonl'),
    'export csv': () => exporting('--as', 'csv'),
    'export --layout': () => exporting('--layout', 'execution', '--run', runId),
    diff: () => salvage('diff', '--have', have, '--out', OUTPUT),
    [`replay ${how}`]: () => salvage(...replay, how),
    query: () => salvage('query', 'SELECT count(DISTINCT org_id), max(strlen(data)) FROM events'),
  }).finally(() => target.close());
  clearOutput(OUTPUT);
}

/** The commands that read a selection, on tables of awkward shapes, `scale` times their base size. */
export async function selections(runs, scale) {
  await measureCommands('Events of 1 KB', runs, TABLES.usual());
  await measureCommands(`${1200 * scale} events of 1 MB`, runs, TABLES.sized(1200 * scale, 1e6));
  await measureCommands(`${1000 * scale} organisations`, runs, TABLES.orgs(1000 * scale));
  await measureCommands('40 events of 15 MB among 2,000,000 small ones', runs, TABLES.mixed(2e6, 40));
}
