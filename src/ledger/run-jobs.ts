import type { Job } from '../model/job.js';
import { runTimeOf } from '../model/run.js';
import { MINUTE } from '../model/time.js';
import { LedgerDamage } from './codec.js';
import type { Ledger } from './ledger.js';
import type { State } from './state.js';
import { firstEntryOf, runIn } from './state.js';

/** Allows for clocks that differ from machine to machine. */
const CLOCK_SLACK = 5 * MINUTE;

const found = new WeakMap<Ledger, Map<string, Promise<Job>>>();

/**
 * The job that a run was started with. The state has those of recent runs; others are looked up once in the entries.
 */
export function jobOfRun(ledger: Ledger, state: State, runId: string): Promise<Job> {
  const recent = runIn(state, runId)?.job;
  if (recent) return Promise.resolve(recent);
  const jobs = found.get(ledger) ?? new Map<string, Promise<Job>>();
  const key = `${state.destination?.id} ${runId}`;
  const job = jobs.get(key) ?? recordedJob(ledger, state, runId);
  found.set(ledger, jobs.set(key, job));
  job.catch(() => jobs.delete(key));
  return job;
}

async function recordedJob(ledger: Ledger, state: State, runId: string): Promise<Job> {
  const start = await findStart(ledger, state, runId);
  if (start) return start.run.job;
  throw new LedgerDamage(`${ledger.store.url}/ledger`, `has objects of run ${runId}, and no start of it`);
}

/**
 * A run's id holds its time, and entries are nearly in the order of theirs, so the search starts close to its start.
 */
export async function findStart(ledger: Ledger, state: State, runId: string) {
  const [first, version] = [firstEntryOf(state), state.version];
  let [near, last] = [first, version];
  while (near < last) {
    const middle = Math.floor((near + last) / 2);
    if ((await ledger.entry(middle)).time < runTimeOf(runId) - CLOCK_SLACK) near = middle + 1;
    else last = middle;
  }
  for (const entries of [ledger.entries(near, version), ledger.entries(first, near - 1)]) {
    for await (const entry of entries) if (entry.kind === 'start' && entry.runId === runId) return entry;
  }
  return undefined;
}
