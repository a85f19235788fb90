import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { destOf } from '../../dist/client/config/job.js';
import { openStore } from '../../dist/stores/open.js';
import { writeObjects } from '../support/archive.js';
import { contextWith, recoverDirectly } from '../support/direct.js';
import { rowsOf } from '../support/table.js';
import { MODULES } from './modules.js';
import { OPERATIONS } from './operations.js';
import { Crash, Process } from './process.js';

const MOST_REPEATS = 12;

/** One schedule's archive, its destination, and the rows that a clean run makes of that archive. */
export class World {
  /** What was done and injected, for the report of a failure. */
  log = [];
  processes = [];

  static async with(objects, use) {
    const world = new World();
    world.root = mkdtempSync(join(tmpdir(), 'salvage-chaos-'));
    world.objects = objects;
    try {
      const source = writeObjects(join(world.root, 'source'), objects);
      await recoverDirectly({ ...MODULES, source, dest: join(world.root, 'clean') });
      world.clean = await rowsOf(join(world.root, 'clean'));
      world.settings = { ...MODULES, source, dest: join(world.root, 'dest') };
      return await use(world);
    } catch (error) {
      error.message += `\n${world.log.join('\n')}`;
      throw error;
    } finally {
      await world.settle();
      rmSync(world.root, { recursive: true, force: true, maxRetries: 3 });
    }
  }

  store = () => openStore(destOf(this.settings));
  rows = () => rowsOf(this.settings.dest);
  settle = (processes = this.processes) => Promise.all(processes.map((process) => process.settle()));

  /** Repeats an operation, in a new process after each crash, until it ends well. */
  async perform(name, choices, faults) {
    const { direct, tooLate } = OPERATIONS[name];
    this.log.push(`${name} ${JSON.stringify(choices)}`);
    for (let repeat = 0; repeat < MOST_REPEATS; repeat++) {
      const process = new Process(faults);
      this.processes.push(process);
      try {
        if ((await direct(this, process, choices)).status !== 'incomplete') return;
      } catch (error) {
        if (process.dead || error instanceof Crash) await process.settle();
        else if (faults && tooLate?.test(error.message) && this.log.at(-1).startsWith(' ')) return;
        else if (error.name !== 'StoreError') throw error;
      }
    }
    throw new Error(`${name} did not end in ${MOST_REPEATS} repeats.`);
  }

  /** Runs a script. Attempts that stall in one operation go on after the next, and must change nothing then. */
  async play(script, random, faultsFor) {
    let before;
    for (const name of script) {
      const earlier = [...this.processes];
      const choices = await OPERATIONS[name].choose(random, this);
      await this.perform(name, choices, faultsFor(name));
      await this.settle(earlier);
      await OPERATIONS[name].check?.(this, before, choices);
      before = await this.rows();
    }
    await this.settle();
    await this.expectClean();
    // Nobody is left to notice a dead process's copy, so it lasts until the end of the next run.
    const copies = this.processes.flatMap(({ copiesUnderWay }) => copiesUnderWay);
    for (const land of copies) await land?.();
    // Where a vacuum has taken its file, it lasts until the next vacuum.
    if (copies.length > 0) await this.perform(script.includes('vacuum') ? 'vacuum' : 'recover', {});
    await this.expectProven();
  }

  async expectClean() {
    assert.deepEqual(await this.rows(), this.clean, 'The rows are not those of a clean run.');
  }

  async expectProven() {
    await this.expectClean();
    const { findings } = await verifyDestination(contextWith(), destOf(this.settings), { deep: true });
    assert.deepEqual(findings, [], `Deep verify failed: ${JSON.stringify(findings)}`);
  }
}
