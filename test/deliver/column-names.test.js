// A name that our SQL gives to a value must not be taken for a user's column of that name.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { comparisonOf } from '../../dist/audit/diff.js';
import { exportEvents } from '../../dist/client/api.js';
import { withSelection } from '../../dist/client/app/selection.js';
import { filesBelow, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { sql } from '../support/sql.js';

const root = scratchFolder();
const [dest, have] = [join(root, 'dest'), join(root, 'have.txt')];
const SOURCE = fileURLToPath(new URL('../../src/', import.meta.url));
const NAMES = [
  ...new Set(
    filesBelow(SOURCE).flatMap((path) =>
      [...readFileSync(join(SOURCE, path), 'utf8').matchAll(/ (?:AS|FROM|JOIN) ([a-z]+)\b/g)].map(([, name]) => name),
    ),
  ),
  'File_Row_Number',
].filter((name) => !['data', 'date'].includes(name));

beforeAll(async () => {
  const record = (id, at) =>
    JSON.stringify({ ...Object.fromEntries(NAMES.map((name) => [name, `${name} ${at}`])), _: id, _at: 1711965600 });
  const source = writeObjects(join(root, 'source'), { '2024/04/01/10/a': ['a', 'a', 'b', 'c'].map(record) });
  const columns = NAMES.map((name) => ({ name, path: name, type: 'text' }));
  await recoverDirectly({ source, dest, format: 'json', idField: '_', timeField: '_at', columns, dedupe: false });
  writeFileSync(have, 'a\nb\n');
});

test('the columns have the names in our SQL', () => {
  expect(NAMES).toEqual(expect.arrayContaining(['key', 'start', 'have', 'shared']));
});

test('a list is compared', async () => {
  const comparison = await withSelection({ dest, have }, { log() {} }, comparisonOf);
  expect(comparison).toMatchObject({ events: 4, missing: 1, ambiguous: 1 });
});

test.each(['parquet', 'csv'])('the missing events are exported as %s', async (extension) => {
  const out = join(root, `missing.${extension}`);
  await exportEvents({ dest, have, out, where: "key <> 'other'" });
  expect(await sql(`SELECT event_id, key, start, file_row_number AS number FROM '${out}'`)).toEqual([
    { event_id: 'c', key: 'key 3', start: 'start 3', number: 'File_Row_Number 3' },
  ]);
});
