// Usage: npm run bench -- [CASE…] [--runs N] [--gigabytes N]. docs/performance.md describes the cases.

import { mkdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { againstPeers } from './against-peers.mjs';
import { BENCH_FOLDER, pismoArchive } from './archive.mjs';
import { againstAvsc } from './avro.mjs';
import { bodiesMemory } from './bodies.mjs';
import { cluster } from './cluster.mjs';
import { dedupeCost } from './dedupe.mjs';
import { formats } from './formats.mjs';
import { gapFigures } from './gaps.mjs';
import { idleSync } from './idle-sync.mjs';
import { inspectRequests } from './inspect.mjs';
import { largeRollback } from './large-rollback.mjs';
import { compare, MAIN, measure, measureRecovery, printRatio } from './measure.mjs';
import { afterVersions, withTableSinks } from './open-tables.mjs';
import { intoPostgres } from './postgres.mjs';
import { bodiesAgainstDuckDb, exportAgainstDuckDb } from './reading.mjs';
import { replays } from './replay.mjs';
import { withLatency } from './s3.mjs';
import { tenfold } from './scale.mjs';
import { selections } from './selection.mjs';
import { badRows } from './snowplow.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' }, gigabytes: { type: 'string', default: '1' } },
});
const [runs, gigabytes] = [Number(values.runs), Number(values.gigabytes)];

/** Objects of 10 MB, twelve to a day. */
const usual = (size, more) =>
  pismoArchive({ days: Math.ceil(9 * size), objectsPerDay: 12, eventsPerObject: 9000, ...more });

const CASES = {
  large: () => againstPeers('10 MB objects', runs, usual(gigabytes)),
  fourfold: () => againstPeers('Four times as much', runs, usual(4 * gigabytes)),
  small: () => againstPeers('20 KB objects', runs, pismoArchive({ days: 4, objectsPerDay: 5000, eventsPerObject: 19 })),
  gzip: () => againstPeers('Gzip', runs, usual(gigabytes, { gzip: true }), 'gzip'),
  scattered: () => againstPeers('Scattered duplicates', runs, usual(gigabytes, { scattered: true })),
  s3: () => withLatency(runs, usual(gigabytes)),
  cluster: () => cluster(runs, pismoArchive({ days: 2, objectsPerDay: 72, eventsPerObject: 920 })),
  export: () => exportAgainstDuckDb(runs, usual(gigabytes)),
  typing: () => bodiesAgainstDuckDb(runs, usual(gigabytes / 3)),
  async threads() {
    const using = (threads) => () => measureRecovery(usual(gigabytes), { flags: ['--threads', threads] });
    const [one, two] = await compare('Threads', runs, { one: using('1'), two: using('2') });
    printRatio('Speed of two threads over one', one.wall / two.wall);
  },
  async startup() {
    const [node, help, recovery] = await compare('Start-up', 3 * runs, {
      'node -e 0': () => measure(['-e', '0']),
      'salvage --help': () => measure([MAIN, '--help']),
      'one object': () => measureRecovery(pismoArchive({ days: 1, objectsPerDay: 1, eventsPerObject: 100 })),
    });
    printRatio('Time of --help over node', help.wall / node.wall);
    printRatio('Time of one object over node', recovery.wall / node.wall);
  },
  dedupe: () => dedupeCost(runs),
  formats: () => formats(runs, gigabytes),
  avro: () => againstAvsc(runs, gigabytes),
  snowplow: () => badRows(runs),
  sync: () => idleSync(runs),
  lake: () => withTableSinks(runs, usual(gigabytes)),
  versions: () => afterVersions(runs),
  postgres: () => intoPostgres(runs, usual(gigabytes / 2)),
  gaps: gapFigures,
  inspect: inspectRequests,
  bodies: () => bodiesMemory(),
  rollback: () => largeRollback(20, 10_000),
  selection: () => selections(runs, gigabytes),
  replay: () => replays(runs),
  'scale-objects': () =>
    tenfold('Objects in one day', { days: 1, objectsPerDay: 20_000, eventsPerObject: 2 }, 'objectsPerDay'),
  'scale-dedupe': () =>
    tenfold(
      'Small events in one day',
      { days: 1, objectsPerDay: 60, eventsPerObject: 83_334, small: true },
      'objectsPerDay',
    ),
  'scale-days': () =>
    tenfold('Days, and with them ledger entries', { days: 100, objectsPerDay: 1, eventsPerObject: 10 }, 'days'),
  'scale-events': () =>
    tenfold('Events in one object', { days: 1, objectsPerDay: 1, eventsPerObject: 200_000 }, 'eventsPerObject'),
};

const names = positionals.length > 0 ? positionals : ['large', 'small', 'gzip', 's3'];
const unknown = names.find((name) => name !== 'all' && !Object.hasOwn(CASES, name));
if (unknown || !(runs >= 1 && gigabytes > 0)) {
  console.error(`Usage: npm run bench -- [all ${Object.keys(CASES).join(' ')}] [--runs N] [--gigabytes N]`);
  process.exit(2);
}
mkdirSync(BENCH_FOLDER, { recursive: true });
console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}. Archives stay in ${BENCH_FOLDER}.`,
);
for (const name of names.includes('all') ? Object.keys(CASES) : names) await CASES[name]();
