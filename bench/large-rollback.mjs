// A rollback of a whole table of small objects, beside a run that keeps committing to the same destination.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Ledger } from '../dist/ledger/ledger.js';
import { openStore } from '../dist/stores/open.js';
import { event, pismoKey, writeObjects } from '../test/support/archive.js';
import { recoverDirectly } from '../test/support/direct.js';
import { BENCH_FOLDER, pismoArchive } from './archive.mjs';
import { MAIN, measure, measureRecovery, median, OUTPUT, printRatio } from './measure.mjs';

const BESIDE = join(BENCH_FOLDER, 'beside');
const READS = 5;

/** Median seconds for a new process's ledger to load the state and every partition of the archive. */
async function coldRead() {
  const seconds = [];
  for (let read = 0; read < READS; read++) {
    const [started, ledger] = [performance.now(), new Ledger(await openStore({ url: OUTPUT }))];
    const state = await ledger.read();
    for (const { org, day } of Object.values(state.partitions))
      if (org !== 'beside') await ledger.partition(state, org, day);
    seconds.push((performance.now() - started) / 1000);
  }
  return median(seconds);
}

export async function largeRollback(days, objectsPerDay) {
  const archive = pismoArchive({ days, objectsPerDay, eventsPerObject: 2 });
  const { summary } = await measureRecovery(archive);
  const before = await coldRead();
  rmSync(BESIDE, { recursive: true, force: true });
  const writer = spawn(process.execPath, [fileURLToPath(import.meta.url)], { stdio: ['pipe', 'pipe', 'inherit'] });
  let commits = 0;
  writer.stdout.on('data', (dots) => (commits += dots.length));
  await once(writer.stdout, 'data');
  const rollback = [MAIN, 'rollback', '--dest', OUTPUT, '--run', summary.runId, '--yes', '--json'];
  const { wall, memory, stdout } = await measure(rollback).finally(() => writer.stdin.end());
  await once(writer, 'close');
  const { objects, run } = JSON.parse(stdout);
  if (run.status !== 'completed') throw new Error(`The rerun did not complete: ${stdout}`);
  const after = await coldRead();
  console.log(`\nRollback and rerun of ${objects} objects in ${days} days, beside ${commits} runs of another writer`);
  console.log(`  ${wall.toFixed(1)} s, ${Math.round(memory / 2 ** 20)} MB`);
  console.log(`  Reading the ledger: ${before.toFixed(2)} s before, ${after.toFixed(2)} s after`);
  printRatio('Time of a read after over before', after / before);
}

/** Commits one new object after another until stdin ends, and writes a byte for each. */
async function keepCommitting() {
  let isStopped = false;
  process.stdin.on('end', () => (isStopped = true)).resume();
  for (let count = 0; !isStopped; count++) {
    const time = new Date(Date.UTC(2030, 0, 1, 0, count)).toISOString();
    writeObjects(BESIDE, { [pismoKey(time, 'a', 'beside')]: event(`beside-${count}`, time) });
    await recoverDirectly({ source: BESIDE, dest: OUTPUT, from: time, marginMinutes: 0 });
    process.stdout.write('.');
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await keepCommitting();
