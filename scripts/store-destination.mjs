// Stores a small destination of the current ledger format, with its archive, in test/fixtures/destinations/.
// Run it once for each new format, after "npm run build". Stored ones are never made again: they stand for users' data.
import { cpSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { STEPS } from '../dist/activities/steps.js';
import { LEDGER_FORMAT } from '../dist/ledger/entry.js';
import { ledgerOf } from '../dist/ledger/ledger.js';
import { restore } from '../dist/maintain/rollback/restore.js';
import { findUndoable } from '../dist/maintain/rollback/undoable.js';
import { compact } from '../dist/maintain/upkeep/compact.js';
import { vacuum } from '../dist/maintain/upkeep/vacuum.js';
import { openStore } from '../dist/stores/open.js';
import { event, pismoKey, writeObjects } from '../test/support/archive.js';
import { begin, contextWith, finish, recoverDirectly, syncDirectly } from '../test/support/direct.js';

const target = fileURLToPath(new URL(`../test/fixtures/destinations/format-${LEDGER_FORMAT}`, import.meta.url));
// The ledger records this path, so it is one that says nothing of the machine.
const folder = '/tmp/salvage-fixture';
for (const path of [target, folder].filter(existsSync)) {
  console.error(`${path} exists already. Remove it first if it is to be made again.`);
  process.exit(2);
}

const job = { source: join(folder, 'archive'), dest: join(folder, 'table') };
const [first, second, third] = [1, 2, 3].map((day) => `2024-04-0${day}T10:00:00`);

async function rollBack(payload) {
  const { run } = await begin(job, contextWith(), 'rollback');
  const order = { run, id: run.runId, payload };
  await STEPS.fenceDays(contextWith(), order);
  const { reread } = await STEPS.withdrawObjects(contextWith(), order);
  const days = reread.map((day) => ({ day, list: false }));
  await finish(run, days);
}

/** A second destination, with the kinds of entry that syncs bring: builds, a compaction and a vacuum. */
async function addStandingPipeline() {
  const sql = 'select event_id, upper(event_id) as loud from events';
  const definitions = [{ name: 'loud', sql, layer: 'silver', dependsOn: ['events'], per: 'day' }];
  const standing = {
    source: join(folder, 'growing'),
    dest: join(folder, 'synced'),
    primordialDate: '2024-04-01',
    definitions,
  };
  for (const id of ['a', 'b']) {
    writeObjects(standing.source, { [pismoKey(first, id)]: event(id, first) });
    await syncDirectly({ ...standing, snapshotTime: '2024-04-02' });
  }
  const ledger = ledgerOf(await openStore({ url: standing.dest }));
  await compact(contextWith(), ledger, {});
  await vacuum(contextWith(), ledger, { retainHours: 0 });
}

mkdirSync(folder);
try {
  writeObjects(job.source, {
    [pismoKey(first)]: [event('a', first), event('b', first), event('a', first), '{"no":"id"}'],
    [pismoKey(second)]: gzipSync(event('b', first) + event('c', second) + event('a', first, { other: 'content' })),
    [pismoKey(second, 'b')]: [event('d', second), '{"event_id":"cut'],
    [pismoKey(third)]: event('replaced', third),
  });
  await recoverDirectly(job);
  writeObjects(job.source, { [pismoKey(third)]: [event('e', third), '\n{"event_id":"f","data":{"amount":10.10}}\n'] });
  await recoverDirectly({ ...job, compression: 'zstd' });
  await rollBack({ from: '2024-04-03' });
  await rollBack({ from: '2024-04-02', day: '2024-04-02', rerun: false });
  const ledger = ledgerOf(await openStore({ url: job.dest }));
  await restore(ledger, await findUndoable(ledger));
  await addStandingPipeline();
  cpSync(folder, target, { recursive: true });
  console.log(`Stored ${target}`);
} finally {
  rmSync(folder, { recursive: true });
}
