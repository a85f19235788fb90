import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { event, pismoKey } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { caseIn } from '../support/sources.js';

const root = scratchFolder();
const TIME = '2024-04-01T10:00:00';
const MARK = '\ufeff';
const job = caseIn(root, {
  [pismoKey(TIME)]: [event('x', TIME, { k: 1 }), event(`${MARK}x`, TIME, { [`${MARK}k`]: 2 })],
});
beforeAll(() => recoverDirectly({ ...job, bodies: true }));

const printed = async (...args) =>
  (await salvage([...args, '--dest', job.dest, '--json'], { home: root })).stdout.trim();

test('a byte-order mark at the start of a value or of a key stays', async () => {
  const sql = "select event_id, columns('^.?k$') from bodies order by 1";
  expect(JSON.parse(await printed('query', sql))).toEqual([
    { event_id: 'x', k: 1, [`${MARK}k`]: null },
    { event_id: `${MARK}x`, k: null, [`${MARK}k`]: 2 },
  ]);
});

test('a diff names the id with the mark, and not the one without', async () => {
  writeFileSync(join(root, 'have.txt'), 'x\n');
  expect(JSON.parse(await printed('diff', '--have', join(root, 'have.txt'))).samples.missing).toEqual([`${MARK}x`]);
});

test('a negative zero keeps its sign', async () => {
  expect(await printed('query', "select '-0.0'::double v")).toContain('"v":-0.0');
});
