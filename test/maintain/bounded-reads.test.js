import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ledger } from '../../dist/ledger/ledger.js';
import { restore } from '../../dist/maintain/rollback/restore.js';
import { findUndoable } from '../../dist/maintain/rollback/undoable.js';
import { addDays } from '../../dist/model/time.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { contextWith, recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const DAYS = Array.from({ length: 60 }, (_, n) => addDays('2024-04-01', n));
const [source, table] = [join(root, 'source'), join(root, 'table')];
let retired;

beforeAll(async () => {
  writeObjects(
    source,
    Object.fromEntries(DAYS.map((day) => [pismoKey(`${day}T10:00:00`), event(day, `${day}T10:00:00`)])),
  );
  await recoverDirectly({ source, dest: table });
  const path = join(
    'events',
    filesBelow(join(table, 'events')).find((file) => file.includes(DAYS[5])),
  );
  retired = { path, bytes: readFileSync(join(table, path)) };
  await rollbackDirectly({ source, dest: table }, { from: DAYS[5], to: DAYS[5] });
});

/** A copy of the table, and a store for it that notes what is asked of `operation`. */
async function watched(name, operation) {
  const dest = join(root, name);
  cpSync(table, dest, { recursive: true });
  const [real, asked] = [await openStore({ url: dest }), []];
  const store = Object.create(real);
  store[operation] = (key, ...rest) => asked.push(key) && real[operation](key, ...rest);
  return { dest, store, asked };
}

test('a run lists only the folders in which a late copy can be, and removes it', async () => {
  const { dest, store, asked } = await watched('late', 'list');
  writeFileSync(join(dest, retired.path), retired.bytes);
  const open = async (location) => (location.url === dest ? store : openStore(location));
  await recoverDirectly({ source, dest, from: DAYS[40], to: DAYS[40] }, contextWith({ open }));
  expect(existsSync(join(dest, retired.path))).toBe(false);
  expect(asked.filter((folder) => !folder.startsWith('work/'))).toEqual([retired.path.replace(/[^/]+$/, '')]);
});

test.each([
  ['its checkpoint', () => {}, (count) => count < 30],
  ['no checkpoint', rmSync, (count) => count > 60],
  ['a damaged checkpoint', (path) => writeFileSync(path, '{}\n'), (count) => count > 60],
])(
  'a restore with %s gives the rows back, and reads the whole ledger only without it',
  async (name, spoil, isRight) => {
    const { dest, store, asked } = await watched(name, 'read');
    const folder = join(dest, 'ledger/checkpoints');
    spoil(
      join(
        folder,
        filesBelow(folder).find((file) => /^\d+\.jsonl$/.test(file)),
      ),
    );
    const ledger = new Ledger(store);
    await restore(ledger, await findUndoable(ledger));
    expect(isRight(new Set(asked.filter((key) => /^ledger\/\d/.test(key))).size)).toBe(true);
    expect([await eventIds(dest), await findingsIn(dest)]).toEqual([DAYS, []]);
  },
);
