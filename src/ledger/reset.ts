// A wrong guess of the format must not spoil a destination. While it has no rows, a run with other settings empties it.

import { randomUUID } from 'node:crypto';
import type { Job } from '../model/job.js';
import { partsOf } from './derived.js';
import { hasFormatOf } from './destination-format.js';
import type { Draft } from './entry.js';
import { keySchemeClash, withKeyZoneOf } from './key-schemes.js';
import type { Ledger } from './ledger.js';
import { changeTo } from './partition.js';
import { sinkUrls } from './sinks.js';
import { emptied, firstIdOf, hasRows, type State } from './state.js';

/** Why a destination without rows cannot take new settings, and what to do about that. */
export function obstacleToReset(state: State, { droppedSinks }: Pick<Job, 'droppedSinks'>): string | undefined {
  const open = state.runs.find(({ status }) => status === 'running');
  if (open)
    return `It has no rows, and takes new settings once its open run has ended: "salvage cancel --run ${open.runId}".`;
  const [sink] = sinkUrls(state).filter((url) => !droppedSinks?.includes(url));
  return (
    sink && `It has no rows, but its sink was set up for the old settings. To give that up, add --drop-sink ${sink}.`
  );
}

export function needsReset(state: State, job: Job): boolean {
  if (!state.destination || hasRows(state) || obstacleToReset(state, job)) return false;
  return !hasFormatOf(state.destination, job) || keySchemeClash(state, withKeyZoneOf(state, job)) !== undefined;
}

/** The state as a run of the job would begin on it. */
export const stateFor = (state: State, job: Job): State => (needsReset(state, job) ? emptied(state) : state);

/** An entry for each partition with objects in the table, then one whose new id stops what is left of earlier runs. */
export async function resetIfNeeded(ledger: Ledger, job: Job, runId: string): Promise<void> {
  while (needsReset(await ledger.read(), job)) await ledger.transact((state) => nextEntry(ledger, state, job, runId));
}

async function nextEntry(ledger: Ledger, state: State, job: Job, runId: string): Promise<Draft | undefined> {
  if (!needsReset(state, job)) return undefined;
  const index = Object.values(state.partitions).find(({ totals }) => totals.objects > 0);
  if (index) {
    const partition = await ledger.partition(state, index.org, index.day);
    const objects = [...partition.objects.values()].flatMap((object) =>
      object.state === 'committed' ? { ...object, state: 'withdrawn' as const } : [],
    );
    const change = changeTo(partition, { objects, added: [], retired: [...partition.files.values()] });
    return { kind: 'reset', runId, changes: [change] };
  }
  const tables = Object.values(state.tables ?? {}).map((table) => {
    return { module: table.module, org: table.org, added: [], retired: partsOf(table) };
  });
  const { format, options, revision } = job;
  const since = { entry: state.version + 1, firstId: firstIdOf(state) as string };
  return {
    kind: 'reset',
    runId,
    destination: { id: randomUUID(), format, options, revision, since },
    changes: [],
    tables,
  };
}
