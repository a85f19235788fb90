import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BENCH_FOLDER } from './archive.mjs';

export const MAIN = fileURLToPath(new URL('../dist/client/main.js', import.meta.url));
export const HOME = join(BENCH_FOLDER, 'home');
export const OUTPUT = join(BENCH_FOLDER, 'output');

const SAMPLE_MS = 100;
const TICKS_PER_SECOND = 100;

/** A process may end between two reads. */
function orEmpty(read) {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function treeOf(pid) {
  const tasks = orEmpty(() => readdirSync(`/proc/${pid}/task`)) ?? [];
  const children = tasks.flatMap(
    (task) => orEmpty(() => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').match(/\d+/g)) ?? [],
  );
  return [pid, ...children.flatMap(treeOf)];
}

const peakBytesOf = (pid) =>
  1024 * Number(orEmpty(() => /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) ?? 0);

/** User and system time of the children that this process has waited for, and of theirs. */
function childSeconds() {
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ');
  return (Number(fields[13]) + Number(fields[14])) / TICKS_PER_SECOND;
}

/** Runs Node with `args`. Memory is the sum of each process's own peak, so it errs on the high side. Linux only. */
export async function measure(args, { env, exitCodes = [0], isOutputKept = true } = {}) {
  const peaks = new Map();
  const [cpuBefore, started] = [childSeconds(), performance.now()];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, SALVAGE_HOME: HOME, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const sampler = setInterval(() => {
    for (const pid of treeOf(child.pid)) peaks.set(pid, Math.max(peaks.get(pid) ?? 0, peakBytesOf(pid)));
  }, SAMPLE_MS);
  const [stdout, stderr, [code]] = await Promise.all([
    child.stdout.filter(() => isOutputKept).toArray(),
    child.stderr.toArray(),
    once(child, 'close'),
  ]);
  const wall = (performance.now() - started) / 1000;
  clearInterval(sampler);
  if (!exitCodes.includes(code))
    throw new Error(`${args.join(' ')} exited with ${code}:\n${stdout.join('')}${stderr.join('')}`);
  return {
    wall,
    cpu: childSeconds() - cpuBefore,
    memory: [...peaks.values()].reduce((a, b) => a + b, 0),
    stdout: stdout.join(''),
  };
}

/** So that no run pays for the last one's unwritten pages or its history. */
export function clearOutput(folder) {
  for (const path of [folder, HOME]) rmSync(path, { recursive: true, force: true });
  spawnSync('sync');
}

/** One `salvage recover` into a new destination, with its counts held against the archive's. */
export async function measureRecovery(
  archive,
  { flags = [], source = archive.folder, dest = OUTPUT, ...options } = {},
) {
  clearOutput(OUTPUT);
  const result = await measure([MAIN, 'recover', '--source', source, '--dest', dest, '--json', ...flags], options);
  const summary = JSON.parse(result.stdout);
  if (summary.written !== archive.unique || summary.duplicates !== archive.duplicates) {
    throw new Error(`The counts are wrong: ${result.stdout} for ${JSON.stringify(archive)}`);
  }
  return { ...result, summary };
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Runs the contenders in turn, `runs` times over, and prints and returns each one's medians. */
export async function compare(title, runs, contenders) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let run = 0; run < runs; run++)
    for (const [name, contend] of Object.entries(contenders)) results[name].push(await contend());
  console.log(`\n${title} (median of ${runs})`);
  return Object.entries(results).map(([name, list]) => {
    const [wall, cpu, memory] = ['wall', 'cpu', 'memory'].map((field) => median(list.map((each) => each[field])));
    const walls = list.map((each) => each.wall);
    const range = `${Math.min(...walls).toFixed(2)} to ${Math.max(...walls).toFixed(2)}`;
    console.log(
      `  ${name.padEnd(28)} ${wall.toFixed(2).padStart(7)} s (${range})  ${cpu.toFixed(2).padStart(7)} CPU s  ${(memory / 1e6).toFixed(0).padStart(6)} MB`,
    );
    return { wall, cpu, memory };
  });
}

export const printRatio = (what, ratio) => console.log(`  ${what}: ${ratio.toFixed(2)}`);
