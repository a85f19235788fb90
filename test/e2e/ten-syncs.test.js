import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadSettings } from '../../dist/client/config/load-settings.js';
import { writeDemoArchive } from '../../dist/formats/pismo/demo-archive.js';
import { openStore } from '../../dist/stores/open.js';
import { filesBelow } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { recoverDirectly, syncDirectly } from '../support/direct.js';
import { selectFrom } from '../support/table.js';

const root = scratchFolder();
const config = fileURLToPath(new URL('../../examples/pismo/pipeline.yaml', import.meta.url));
const [whole, source] = [join(root, 'whole'), join(root, 'growing')];
const home = join(root, 'home');

/** Which copy of a repeated event is kept depends on which came first, so where a row came from is left out. */
async function layersOf(dest) {
  const sql = "select columns('^[^_]')::text from t order by all";
  const tables = ['events', 'tables/transactions', 'tables/daily_totals'];
  const layers = [];
  for (const table of tables) layers.push(await selectFrom(dest, table, sql));
  return layers;
}

test('ten syncs with late objects and a crash, in two time zones, give the rows of one run', async () => {
  await writeDemoArchive(await openStore({ url: whole }));
  rmSync(join(whole, 'work'), { recursive: true });
  await recoverDirectly(await loadSettings({ config, source: whole, dest: join(root, 'once') }));
  const expected = await layersOf(join(root, 'once'));
  expect(expected.map((rows) => rows.length > 0)).toEqual([true, true, true]);

  // Objects 1 and 6 come late. Each stays in its own day, with the objects that repeat its events.
  const arrivals = [[0], [2], [1, 3], [4], [5], [], [7], [6, 8], [9, 10], [11]];
  const keys = filesBelow(whole);
  const dest = join(root, 'synced');
  for (const [turn, indexes] of arrivals.entries()) {
    for (const index of indexes) cpSync(join(whole, keys[index]), join(source, keys[index]));
    const snapshotTime = new Date(Date.UTC(2024, 3, 1, 7.2 * (turn + 1) + 6)).toISOString();
    const TZ = { 2: 'Asia/Kolkata', 7: 'America/Sao_Paulo' }[turn];
    if (!TZ) {
      await syncDirectly(await loadSettings({ config, source, dest, snapshotTime, primordialDate: '2024-04-01' }));
      continue;
    }
    const args = [
      'sync',
      '--config',
      config,
      '--source',
      source,
      '--dest',
      dest,
      '--snapshot-time',
      snapshotTime,
      '--json',
    ];
    if (turn === 2) {
      const entries = filesBelow(join(dest, 'ledger')).length;
      const doomed = startSalvage(args, { home, env: { TZ } });
      await until(() => filesBelow(join(dest, 'ledger')).length > entries + 1);
      doomed.child.kill('SIGKILL');
      await doomed.done;
    }
    const { json } = await salvage(args, { home, env: { TZ } });
    expect([json.status, json.modules.map(({ status }) => status)]).toEqual(['completed', ['SUCCESS', 'SUCCESS']]);
  }
  expect(await layersOf(dest)).toEqual(expected);
});
