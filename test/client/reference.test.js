import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DuckDBInstance } from '@duckdb/node-api';
import Ajv from 'ajv';
import { parse } from 'yaml';
import { buildProgram } from '../../dist/client/cli/program.js';
import { readConfig } from '../../dist/client/config/config-file.js';
import { loadSettings } from '../../dist/client/config/load-settings.js';
import { VERB_NAMES } from '../../dist/client/config/verbs.js';
import { writeDemoArchive } from '../../dist/formats/pismo/demo-archive.js';
import { ddlLines } from '../../dist/sql/ddl.js';
import { openStore } from '../../dist/stores/open.js';
import { commandReference, configSchema } from '../../scripts/write-reference.mjs';
import { salvage, scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';

const root = scratchFolder();
const home = join(root, 'home');
const pathOf = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const textOf = (path) => readFileSync(pathOf(path), 'utf8');

test('the stored reference and schema are current: run scripts/write-reference.mjs', () => {
  expect([textOf('docs/commands.md'), textOf('salvage.schema.json')]).toEqual([commandReference(), configSchema()]);
});

test('the reference gives each command the flags that its --help does', () => {
  const sections = textOf('docs/commands.md')
    .split(/^## /m)
    .filter((section) => section.startsWith('`salvage '));
  const flagsIn = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]).sort();
  const documented = sections.map((section) => [
    /^`salvage ([\w-]+)/.exec(section)[1],
    flagsIn(section, /`(--[\w-]+)/g),
  ]);
  const helped = buildProgram().commands.map((command) => [
    command.name(),
    flagsIn(command.helpInformation(), /^ {2}(--[\w-]+)/gm),
  ]);
  expect(documented).toEqual(helped);
});

test('every verb has its command', () => {
  const files = readdirSync(pathOf('src/client/cli/commands')).map((name) => name.replace(/\.ts$/, ''));
  expect(files.sort()).toEqual(VERB_NAMES.toSorted());
});

test('the schema takes the example config and refuses a misspelt key, and a config may name its schema', () => {
  const isValid = new Ajv().compile(JSON.parse(textOf('salvage.schema.json')));
  const example = parse(textOf('examples/pismo/pipeline.yaml'));
  expect([example, { ...example, 'dedup-days': 2 }, { threads: 0 }].map((config) => isValid(config))).toEqual([
    true,
    false,
    false,
  ]);
  writeFileSync(join(root, 'config.json'), '{"$schema": "./salvage.schema.json", "threads": 2}');
  expect(readConfig(join(root, 'config.json'))).toEqual({ threads: 2 });
});

test('bash completes verbs, flags and choices', async () => {
  const { stdout: script } = await salvage(['completion', 'bash'], { home });
  const offers = (...words) =>
    execFileSync('bash', [
      '-c',
      `${script}\nCOMP_WORDS=(salvage "$@"); COMP_CWORD=$#; _salvage; echo \${COMPREPLY[@]}`,
      'bash',
      ...words,
    ])
      .toString()
      .trim();
  expect([offers('roll'), offers('rollback', '--no'), offers('recover', '--compression', 'z')]).toEqual([
    'rollback',
    '--no-rerun',
    'zstd',
  ]);
});

test("DuckDB runs its DDL, whatever the destination's path holds", async () => {
  const [source, dest] = [join(root, 'archive'), join(root, "it's [here]")];
  await writeDemoArchive(await openStore({ url: source }));
  await recoverDirectly(await loadSettings({ config: pathOf('examples/pismo/pipeline.yaml'), source, dest }));
  const connection = await (await DuckDBInstance.create(':memory:')).connect();
  await connection.run((await salvage(['ddl', 'duckdb', '--dest', dest], { home })).stdout);
  const counts = await connection.runAndReadAll(
    'select count(*), count(distinct date), (select count(*) from rejects), (select count(*) > 0 from daily_totals) from events',
  );
  expect(counts.getRowsJS()).toEqual([[5999n, 3n, 2n, true]]);
});

test('nested types and odd names are carried into the other dialects', () => {
  const columns = [
    { name: 'a`b', type: 'STRUCT("x, ""y" DECIMAL(18,2), z MAP(VARCHAR, TIMESTAMP WITH TIME ZONE)[])[]' },
  ];
  const table = { name: 't', location: "s3://b/it's", columns, dated: false };
  expect(ddlLines('spark', table)[1]).toBe(
    '  `a``b` array<struct<`x, "y`:decimal(18,2),`z`:array<map<string,timestamp>>>>,',
  );
  expect(ddlLines('athena', table).slice(2, 5)).toEqual([
    '  `a``b` array<struct<`z`:array<map<string,timestamp>>>>',
    ') PARTITIONED BY (`org_id` string)',
    "STORED AS PARQUET LOCATION 's3://b/it\\'s/';",
  ]);
  expect(ddlLines('spark', table)).toContain("LOCATION 's3a://b/it\\'s';");
  expect(ddlLines('snowflake', table)).toContain('  "A`B" ARRAY AS (value:"a`b"::ARRAY),');
});
