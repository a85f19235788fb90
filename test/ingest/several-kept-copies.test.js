import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { query } from '../../dist/client/api.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';

const root = scratchFolder();
const TIME = '2024-04-01T10:00:00';
const AMOUNTS = { a: 1, b: 2, c: 1, d: 2 };

test.each(['ab', 'ba'])(
  'a copy is compared with the row under the first key, where the rows came as %s',
  async (order) => {
    const folder = mkdtempSync(join(root, 'case-'));
    const settings = { source: join(folder, 'source'), dest: join(folder, 'dest') };
    for (const tag of `${order}cd`) {
      writeObjects(settings.source, { [pismoKey(TIME, tag)]: [event('pay', TIME, { amount: AMOUNTS[tag] })] });
      await recoverDirectly({ ...settings, dedupe: !order.includes(tag) });
    }
    expect(await query('select _source_key, detail from rejects', { dest: settings.dest })).toEqual([
      { _source_key: pismoKey(TIME, 'd'), detail: expect.stringContaining(`kept from ${pismoKey(TIME, 'a')}.`) },
    ]);
  },
);

test('rows of one key in two sources give the same outcome in either order', async () => {
  const folder = mkdtempSync(join(root, 'case-'));
  const sourceOf = (tag, key) =>
    writeObjects(join(folder, tag), { [pismoKey(TIME, key)]: [event('pay', TIME, { amount: AMOUNTS[tag] })] });
  const sources = { a: sourceOf('a', 'a'), b: sourceOf('b', 'a'), c: sourceOf('c', 'c') };
  const rejectsAfter = async (order) => {
    const dest = join(folder, `dest-${order}`);
    for (const tag of `${order}c`) await recoverDirectly({ source: sources[tag], dest, dedupe: tag === 'c' });
    expect(await query('select count(*)::int as rows from events', { dest })).toEqual([{ rows: 2 }]);
    return query('select _source_key from rejects', { dest });
  };
  expect(await rejectsAfter('ab')).toEqual(await rejectsAfter('ba'));
});
