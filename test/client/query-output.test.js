import { join } from 'node:path';
import { run } from '../../dist/client/cli/commands/query.js';
import { fittedTable } from '../../dist/client/cli/fitted-table.js';
import { noteError } from '../../dist/client/cli/output.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { printedBy } from '../support/command-line.js';
import { recoverDirectly } from '../support/direct.js';

const root = scratchFolder();
const dest = join(root, 'table');
const time = '2024-04-01T10:00:00';
beforeAll(() =>
  recoverDirectly({ source: writeObjects(join(root, 'archive'), { [pismoKey(time)]: event('a', time) }), dest }),
);
const query = (sql, { columns, ...flags } = {}) =>
  printedBy(() => run({ dest, ...flags }, sql).catch(noteError), { columns });

test('a terminal gets a table that fits and is told of the cuts, and a pipe gets all', async () => {
  const sql = "select event_id, repeat('x', 200) as long, 1234567 as n from events";
  const { stdout, stderr } = await query(sql, { columns: 40 });
  expect(stdout.split('\n')[2]).toBe(`a         ${'x'.repeat(20)}…  1234567`);
  expect(stderr).toBe('To fit the terminal: 1 cell cut at "…". --csv, --json or a pipe gives it all.\n');
  expect(await query(sql)).toMatchObject({ stdout: expect.stringContaining('x'.repeat(200)), stderr: '' });
  expect(await query('select 1 as n where false', { columns: 40 })).toMatchObject({ stdout: 'n\n-\n', stderr: '' });
});

test('columns that have no room are named', async () => {
  const { stdout, stderr } = await query('select * from events', { columns: 40 });
  expect(stdout.split('\n').filter((line) => line.length > 40)).toEqual([]);
  expect(stderr).toMatch(/ \d+ columns left out \(\w+, /);
});

test('a wide character takes two columns, and none is split', () => {
  const { lines, cut } = fittedTable(['a', 'b'], [['日本語のテキストです', '👍🏽'.repeat(9)]], 20);
  expect([lines[2], cut]).toEqual([`日本語の…  ${'👍🏽'.repeat(4)}…`, 2]);
});

test('CSV keeps numbers and line breaks, and lets no control code or formula through', async () => {
  const sql = `select -5 as "a,b", -1.50 as d, null as n, '' as e, '=1+1' as f, 'x"' || chr(10) || chr(27) || chr(13) as t`;
  const csv = (lineBreak) => `"a,b",d,n,e,f,t\n-5,-1.50,,"",'=1+1,"x""${lineBreak}\\u001b\\r"\n`;
  expect((await query(sql, { csv: true })).stdout).toBe(csv('\n'));
  expect((await query(sql, { csv: true, columns: 10 })).stdout).toBe(csv('\\n'));
  expect((await query(sql, { csv: true, json: true })).stderr).toMatch(/Choose one of --json and --csv/);
});

test('a mistake names the views, on lines of its own', async () => {
  const { stderr } = await query('select * from evnts');
  expect(stderr).toMatch(/^salvage: Catalog Error: .*evnts.*\n\n {2}LINE 1: select \* from evnts\n +\^+\n/);
  expect(stderr).toMatch(/\n {2}The views are: events, rejects, pipeline_report\.\n$/);
});

test('a value in a mistake neither steers the terminal nor starts a line', async () => {
  const { stderr } = await query("select (event_id || chr(27) || '[2J' || chr(10) || 'Verified')::int from events");
  expect(stderr).toMatch(/\\u001b\[2J\n {2}Verified/);
  expect(stderr).not.toContain('\x1b');
});
