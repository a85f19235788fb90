// What is made of a table, against the statement that does the nearest thing in DuckDB.

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { sql } from '../test/support/sql.js';
import { BENCH_FOLDER } from './archive.mjs';
import { clearOutput, compare, MAIN, measure, measureRecovery, OUTPUT, printRatio } from './measure.mjs';
import { tableOf } from './tables.mjs';

const SQL_JOB = fileURLToPath(new URL('sql-job.mjs', import.meta.url));
const THEIRS = join(BENCH_FOLDER, 'duckdb');
const quoted = (text) => `'${text.replaceAll("'", "''")}'`;

function inDuckDb(select, options) {
  clearOutput(THEIRS);
  return measure([SQL_JOB, `COPY (${select}) TO ${quoted(THEIRS)} (${options})`, `${THEIRS}.tmp`]);
}

async function checkRows(archive, ...sources) {
  for (const source of sources) {
    const [{ n }] = await sql(`SELECT count(*)::int AS n FROM ${source}`);
    if (n !== archive.unique) throw new Error(`${source} has ${n} rows, and the archive ${archive.unique} events.`);
  }
}

/** DuckDB writes each row as JSON, with `data` as JSON in it, in the order of time. */
export async function exportAgainstDuckDb(runs, archive) {
  const { dest } = tableOf(archive.unique, () => archive.folder);
  const events = `read_parquet(${quoted(`${dest}/events/*/*/*.parquet`)})`;
  const envelope =
    'event_id, cid, event_org_id AS org_id, event_type, domain, schema_version, arrival_epoch, "timestamp"';
  const [ours, theirs, query] = await compare(`JSON lines of ${archive.unique} events`, runs, {
    export() {
      clearOutput(OUTPUT);
      return measure([MAIN, 'export', '--dest', dest, '--out', join(OUTPUT, 'events.jsonl')]);
    },
    DuckDB: () =>
      inDuckDb(
        `SELECT ${envelope}, data::JSON AS data FROM ${events} ORDER BY _event_time, _source_key, _source_offset`,
        'FORMAT json',
      ),
    'query --json': () => measure([MAIN, 'query', '--dest', dest, '--json', 'FROM events'], { isOutputKept: false }),
  });
  const lines = (path) => `read_json_objects(${quoted(path)}, format = 'newline_delimited')`;
  await checkRows(archive, lines(join(OUTPUT, 'events.jsonl')), lines(THEIRS));
  printRatio("Time of export over DuckDB's", ours.wall / theirs.wall);
  for (const [name, { cpu }] of Object.entries({ export: ours, query }))
    console.log(`  Rows per CPU second, ${name}: ${Math.round(archive.unique / cpu)}`);
}

/** DuckDB reads the archive with the types that it infers from a sample, and writes the bodies as Parquet. */
export async function bodiesAgainstDuckDb(runs, archive) {
  const objects = quoted(`${archive.folder}/main_stream/*/*/*/*/*`);
  const [without, typed, theirs] = await compare(`Typed bodies of ${archive.unique} events`, runs, {
    recover: () => measureRecovery(archive),
    'recover --bodies': () => measureRecovery(archive, { flags: ['--bodies'] }),
    DuckDB: () =>
      inDuckDb(`SELECT event_id, data.* FROM read_json(${objects}, format = 'unstructured')`, 'FORMAT parquet'),
  });
  await checkRows(archive, `read_parquet(${quoted(`${OUTPUT}/tables/bodies/*/*/*.parquet`)})`);
  printRatio("What --bodies adds, over DuckDB's time", (typed.wall - without.wall) / theirs.wall);
}
