import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { jobOf } from '../../dist/client/config/job.js';
import { loadSettings } from '../../dist/client/config/load-settings.js';
import { isBronzeSelected } from '../../dist/model/module.js';
import { oneSelect } from '../../dist/sql/one-select.js';
import { writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';

const root = scratchFolder();

function load(text, given = {}, verb = 'recover') {
  const folder = writeObjects(mkdtempSync(join(root, 'case-')), {
    'c.yaml': text,
    'a.sql': '\ufeffFROM events',
    'sql/b.sql': 'FROM a',
    'drop.sql': 'DROP VIEW events',
  });
  return loadSettings({ config: join(folder, 'c.yaml'), source: 's', dest: 'd', ...given }, verb);
}

test.each([
  '// tabs\nmodules:\n\ta:\n\t\tsql:\u00a0a.sql\n\t\tper: day\n\tb: {sql: sql/b.sql, layer: gold, dependsOn: a}',
  'modules: [{name: b, sql: sql/b.sql, layer: gold, dependsOn: [a]}, {name: a, sql: a.sql, per: day}]',
  'Modules:\n  B: {SQL: sql\\b.sql, Layer: Gold, depends_on: A}\n  a: {sql: ./a.sql, per: DAY, depends-on: bronze}',
  'modules:\n- a: {sql: a.sql, per: day, dependsOn: }\n- {sql: sql/b.sql, layer: gold, dependsOn: "a, a"}',
  '{"modules": {"a": {"sql": "a.sql", "per": "day", "layer": null}, "b": {"sql": "sql/b.sql", "layer": "gold", "dependsOn": ["a"]}}}',
])('reads %j', async (text) => {
  expect((await jobOf(await load(text))).modules).toEqual([
    { name: 'a', sql: 'FROM events', layer: 'silver', dependsOn: ['events'], per: 'day' },
    { name: 'b', sql: 'FROM a', layer: 'gold', dependsOn: ['a'], per: 'table' },
  ]);
});

test.each([
  ['{a: {sql: a.sql, dependsOn: b}, b: {sql: a.sql, dependsOn: a}}', /cycle: a → b → a/],
  ['{a: {sql: a.sql, dependsOn: evnts}}', /no module "evnts". Did you mean "events"/],
  ['{a: {sql: a.sql, dependOn: events}}', /unknown key "dependOn". Did you mean "dependsOn"/],
  ['{../a: a.sql}', /needs another name/],
  ['{rejects: a.sql}', /Salvage uses itself/],
  ['[{sql: a.sql}, {sql: a.sql}]', /two modules "a"/],
  ['{a: drop.sql}', /drop.sql is not a SELECT/],
  ['{a: none.sql}', /needs a SQL file.*none.sql/],
  ['{a: a.sql, b: {sql: a.sql, per: day, dependsOn: a}}', /nothing that it reads is/],
])('refuses %s', (modules, message) => expect(load(`modules: ${modules}`)).rejects.toThrow(message));

test('--layers and --modules pick a part, and refuse a name that means nothing', async () => {
  const text = 'modules: {a: a.sql}\nlayers: [bronze]';
  const job = await jobOf(await load(text, { modules: 'A' }));
  expect([job.selected, isBronzeSelected(job)]).toEqual([{ layers: [], modules: ['a'] }, false]);
  expect(isBronzeSelected(await jobOf(await load(text)))).toBe(true);
  await expect(load(text, { layers: 'silver, glod' })).rejects.toThrow(/Did you mean "gold"/);
  await expect(load(text, { modules: 'aa' })).rejects.toThrow(/Did you mean "a"/);
});

test('rollback takes neither its target nor its consent from the file', async () => {
  const settings = await load('{from: 2020-01-01, run: r, force: true, yes: true, org: o}', {}, 'rollback');
  expect(Object.keys(settings).sort()).toEqual(['config', 'dest', 'org', 'source']);
});

test("export's --format is not taken for the archive's where the file has modules", async () => {
  expect(await load('modules: {a: a.sql}', { format: 'csv' }, 'export')).toMatchObject({ format: 'csv' });
});

test('one SELECT is told from anything else, whatever its strings and comments hold', () => {
  const sql = `/* a /* ; */ ; */ WITH "x;" AS (SELECT ';''', $q$;$q$, E'\\';') -- ;\nFROM "x;"`;
  expect(oneSelect(`${sql}; -- end`, '')).toBe(sql);
  expect(() => oneSelect('SELECT 1; SELECT 2', '')).toThrow(/more than one/);
  expect(() => oneSelect('WITH x AS (SELECT 1) DELETE FROM y', '')).toThrow(/DELETE/);
  expect(() => oneSelect('-- nothing', '')).toThrow(/empty/);
});
