import { NO_TALLY } from '../model/counts.js';
import type { Entry } from './entry.js';
import { gainOf } from './gain.js';
import { runIn, type State } from './state.js';

export const COUNTERS = {
  objects: 'Source objects committed',
  bytes: 'Stored bytes of the source objects committed',
  written: 'Events written',
  duplicates: 'Duplicates dropped',
  rejected: 'Records rejected',
  failed: 'Objects and days that a run ended without',
  runs: 'Runs ended, by kind and status',
  module_builds: 'Commits of a module, by status',
} as const;

export const GAUGES = {
  last_success_timestamp_seconds: 'When the last run of the source ended that completed',
  lag_seconds: 'Age of the newest object in the table',
  gaps: "Gaps in the last sync's window, with its look-back",
  sink_lag_seconds: 'For how long deliveries to the sink have failed',
  heal_missing: 'Events that the consumer lacked when it was last asked',
  heal_healed: 'How many fewer events the consumer lacked after the last heal than before',
  heal_failed: "Whether a guard's last turn could not ask the consumer, or could not send",
  heal_waiting: 'Events that wait for an approval to be sent',
} as const;

/** One with `since` is the age of that moment, and grows until the next reading. */
export type Gauge = { gauge: keyof typeof GAUGES; labels: Record<string, string> } & (
  | { value: number }
  | { since: number }
);

export interface Increment {
  counter: keyof typeof COUNTERS;
  by: number;
  labels: Record<string, string>;
}

/** What an entry adds to the counters. An entry is appended once, however often its step is tried. */
export function incrementsOf(entry: Entry, before: State): Increment[] {
  const run = runIn(before, entry.runId);
  if (entry.kind === 'commit') {
    const gain = gainOf(run?.tally ?? NO_TALLY, entry.credit.tally);
    const labels = { org: entry.changes[0]?.org ?? '' };
    const counters = ['objects', 'bytes', 'written', 'duplicates', 'rejected'] as const;
    return counters.map((counter) => ({ counter, by: gain[counter], labels }));
  }
  if (entry.kind === 'build') {
    const { org, module, status } = entry;
    return [{ counter: 'module_builds', by: 1, labels: { org, module, status } }];
  }
  if (entry.kind !== 'finish') return [];
  return [
    { counter: 'failed', by: entry.outcome.failed, labels: {} },
    { counter: 'runs', by: 1, labels: { kind: run?.kind ?? '', status: entry.outcome.status } },
  ];
}
