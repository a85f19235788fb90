import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ddl } from '../../dist/client/app/ddl.js';
import { loadSettings } from '../../dist/client/config/load-settings.js';
import { ddlLines } from '../../dist/sql/ddl.js';
import { uriOf } from '../../dist/stores/url.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { smallArchive } from '../support/small-table.js';

const root = scratchFolder();
const statement = (engine, columns, more) =>
  ddlLines(engine, {
    ...{ name: 't', location: 's3://lake/t', dated: true, isEmpty: false, ...more },
    columns: Object.entries(columns).map(([name, type]) => ({ name, type })),
  }).join('\n');

test.each([
  ['snowflake', "URL = 'azure://acme.blob.core.windows.net/box/a/t/'"],
  ['spark', "LOCATION 'abfss://box@acme.dfs.core.windows.net/a/t'"],
  ['duckdb', "'az://acme.blob.core.windows.net/box/a/t/**/*.parquet'"],
  ['athena', '-- Athena reads only S3'],
])('%s names a place in Azure in its own way', (engine, text) => {
  const location = uriOf({ url: 'https://acme.blob.core.windows.net/box/a/t' });
  expect(statement(engine, { a: 'INTEGER' }, { location })).toContain(text);
});

test("a column does not take the name of Snowflake's own", () => {
  const sql = statement('snowflake', { value: 'INTEGER', value_: 'INTEGER' });
  expect(sql).toContain('"VALUE__" NUMBER AS (value:"value"::NUMBER),\n  "VALUE_" NUMBER AS (value:"value_"::NUMBER)');
  expect(sql).toContain('-- value is named VALUE__');
});

test('Athena is not given a field that it cannot name, and the reader is told', () => {
  const columns = { h: 'STRUCT("content-type" VARCHAR, size INTEGER)[]', only: 'STRUCT("a;\nb" VARCHAR)' };
  const lines = statement('athena', columns).split('\n');
  expect(lines.slice(0, 2)).toMatchObject([
    expect.stringMatching(/^-- h.content-type is left out/),
    expect.stringMatching(/^-- only\.a[^;]*b is left out/),
  ]);
  expect(lines.slice(3, 5)).toEqual(['  `h` array<struct<`size`:int>>', expect.stringMatching(/^\) PART/)]);
  expect(statement('spark', columns)).toContain('`content-type`:string');
});

describe("Spark's statements", () => {
  let statements;
  beforeAll(async () => {
    const sql = `select time '10:00:00' t, interval 1 day i, '2024-01-01 00:00:00.000000001'::timestamp_ns ns,
      {'content-type': 'a', 'at': time '00:00:01'} s from events`;
    const places = smallArchive(root);
    writeFileSync(join(root, 'odd.sql'), sql);
    writeFileSync(
      join(root, 'config.json'),
      JSON.stringify({ modules: [{ name: 'odd', sql: 'odd.sql', dependsOn: ['events'] }] }),
    );
    await recoverDirectly(await loadSettings({ ...places, bodies: true, config: join(root, 'config.json') }));
    statements = Object.fromEntries((await ddl(places, 'spark')).map(({ table, lines }) => [table, lines.join('\n')]));
  });

  test('declare times and intervals as they are stored, and repair no table without files', () => {
    expect(statements.odd).toContain(
      '`t` bigint,\n  `i` binary,\n  `ns` bigint,\n  `s` struct<`content-type`:string,`at`:bigint>',
    );
    expect(statements.odd).toContain('-- s.at is in microseconds since midnight.');
    expect(['events', 'rejects'].map((name) => /^MSCK/m.test(statements[name]))).toEqual([true, false]);
  });

  // Spark is a gigabyte to install, so this runs only where SALVAGE_PYSPARK names a Python that has it.
  const python = process.env.SALVAGE_PYSPARK;
  if (python)
    test('run in Spark', () => {
      const queries = ['events', 'rejects', 'bodies'].map((name) => `select count(hash(*)) from ${name}`);
      const input = JSON.stringify([
        Object.values(statements).flatMap((sql) => sql.split(';').slice(0, -1)),
        [...queries, 'select t, hex(i), string(ns), s.at from odd limit 1'],
      ]);
      const script = `
import json, sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.master('local[1]').config('spark.ui.enabled', 'false').getOrCreate()
statements, queries = json.load(sys.stdin)
for each in statements: spark.sql(each)
print(json.dumps([list(spark.sql(each).first()) for each in queries]))`;
      const env = { ...process.env, SPARK_LOCAL_IP: '127.0.0.1', PYSPARK_PYTHON: python };
      const output = execFileSync(python, ['-c', script], { input, env, cwd: root, stdio: 'pipe' });
      expect(JSON.parse(output)).toEqual([
        [4],
        [0],
        [4],
        [36e9, '000000000100000000000000', '1704067200000000001', 1e6],
      ]);
    });
});
