import { parseArgs } from 'node:util';
import pLimit from 'p-limit';
import { kindOf, runSchedule, sharedServices } from './schedule.js';

const USAGE = 'Usage: npm run chaos -- [--schedules N] [--seed S] [--break fence|put-if-absent]';
/** Schedules with real processes mostly wait for time-outs. */
const KILLS_AT_ONCE = 3;

const text = { type: 'string' };
const { values } = parseArgs({ options: { schedules: text, seed: text, break: text } });
const [count, first] = [Number(values.schedules ?? 200), Number(values.seed ?? 0)];
const isWhole = (number) => Number.isSafeInteger(number) && number >= 0;
if (!isWhole(count - 1) || !isWhole(first) || ![undefined, 'fence', 'put-if-absent'].includes(values.break)) {
  console.error(USAGE);
  process.exit(2);
}

const services = sharedServices();
const totals = { passed: 0, failed: 0, workflows: 0, faults: 0 };
const kills = {};
const began = Date.now();

async function run(seed) {
  try {
    const { killed = [], killedWorkflow, log } = await runSchedule(seed, services, values.break);
    totals.passed++;
    totals.workflows += killedWorkflow ? 1 : 0;
    for (const name of killed) kills[name] = (kills[name] ?? 0) + 1;
    totals.faults += log.filter((line) => /^ {2}(?!missed)/.test(line)).length;
    console.log(`ok ${seed} ${kindOf(seed)}${killed.length > 0 ? `, with kill -9 in ${killed.join(' and ')}` : ''}`);
  } catch (error) {
    totals.failed++;
    console.error(error.message);
  }
}

const seeds = Array.from({ length: count }, (_, index) => first + index);
const usesProcesses = (seed) => !['in-process', 's3'].includes(kindOf(seed));
for (const seed of seeds) if (!usesProcesses(seed)) await run(seed);
const limit = pLimit(KILLS_AT_ONCE);
await Promise.all(seeds.filter(usesProcesses).map((seed) => limit(run, seed)));
await services.stop();

const { passed, failed, workflows, faults } = totals;
const seconds = Math.round((Date.now() - began) / 1000);
for (const [name, count] of Object.entries(kills).sort()) console.log(`kill -9 in ${name}: ${count}`);
console.log(
  `${passed} passed, ${failed} failed; ${faults} faults; ${workflows} with kill -9 in a workflow; ${seconds} s.`,
);
process.exit(failed > 0 ? 1 : 0);
