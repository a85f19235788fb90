import { randomUUID } from 'node:crypto';
import { someOf, sortedSet } from '../model/collections.js';
import { UsageError } from '../model/errors.js';
import { kebab } from '../model/flag.js';
import type { FormatSpec, Job } from '../model/job.js';
import { shellWord } from '../model/printable.js';
import { LATEST_REVISION } from '../model/revision.js';
import type { Store } from '../stores/store.js';
import { hasFormatOf } from './destination-format.js';
import { withKeyZoneOf } from './key-schemes.js';
import type { Ledger } from './ledger.js';
import { readUnlessShort, refuseLostEntries } from './lost-entries.js';
import { obstacleToReset, stateFor } from './reset.js';
import { hasRows, type State } from './state.js';

/** Refuses a destination that the job may not write to. Writes nothing. */
export async function checkDestination(ledger: Ledger, job?: Job): Promise<void> {
  const { store } = ledger;
  // Listed before the ledger is read, since another run may be making both.
  const { objects, folders } = await store.listFolder('events/');
  const state = await ledger.read();
  if (!state.destination && objects.length + folders.length > 0) {
    throw new UsageError(`${store.url} holds events/ but no ledger/, so rows could double. Choose another --dest.`);
  }
  if (job) checkFormat(store, stateFor(state, job), job);
  await refuseLostEntries(ledger);
}

const START_OVER = 'It takes new settings once every row is rolled back with --no-rerun.';

/** A format stores a setting under the name of its flag, or of its config key where it is no text. */
function flagsIn({ format, options = {} }: FormatSpec): string {
  const flags = Object.entries(options).map(([name, value]) =>
    typeof value === 'string' ? `--${kebab(name)} ${shellWord(value)}` : `and ${kebab(name)}: ${JSON.stringify(value)}`,
  );
  return `"${[`--format ${format}`, ...flags].join(' ')}"`;
}

function checkFormat(store: Store, state: State, spec: FormatSpec & Pick<Job, 'droppedSinks'>): void {
  const { destination } = state;
  if (!destination || hasFormatOf(destination, spec)) return;
  const clash =
    destination.format === spec.format
      ? `${store.url} was made with the settings ${flagsIn(destination)}, and this run has ` +
        `${flagsIn(spec)}. They shape the table, so use the same ones or another --dest.`
      : `${store.url} holds ${destination.format} events, and this run would write ${spec.format}. ` +
        `Use --format ${destination.format} or another --dest.`;
  throw new UsageError([clash, hasRows(state) ? START_OVER : obstacleToReset(state, spec)].filter(Boolean).join(' '));
}

/** The job as it reads into this destination, which may not exist yet. */
export function asReadInto(state: State, { revision: _, ...asked }: Job): Job {
  const revision = state.destination ? state.destination.revision : LATEST_REVISION;
  const job = withKeyZoneOf(state, asked);
  return revision === undefined ? job : { ...job, revision };
}

/** Makes the ledger where there is none, and returns the destination's id. */
export async function createDestination(ledger: Ledger, spec: FormatSpec, runId: string): Promise<string> {
  await provePutIfAbsent(ledger.store);
  const id = randomUUID();
  const state = await ledger.transact(({ destination }) =>
    destination
      ? undefined
      : {
          kind: 'create',
          runId,
          destination: { id, format: spec.format, options: spec.options, revision: spec.revision },
        },
  );
  checkFormat(ledger.store, state, spec);
  return state.destination?.id ?? id;
}

/** Some S3 look-alikes take the condition and ignore it. Two writers would then overwrite each other's commits. */
export async function provePutIfAbsent(store: Store): Promise<void> {
  const key = `work/probes/${randomUUID()}`;
  await store.put(key, Uint8Array.of(1), { scratch: true });
  const overwrote = await store.putIfAbsent(key, Uint8Array.of(2), { scratch: true });
  await store.remove([key]);
  if (overwrote) {
    throw new UsageError(
      `${store.url} ignores put-if-absent (If-None-Match: *), which the ledger needs. ` +
        'Use a store that honours it, such as Amazon S3, a current MinIO or a local folder.',
    );
  }
}

/** The state of a destination that must exist already. */
export async function readExisting(ledger: Ledger): Promise<State & Required<Pick<State, 'destination'>>> {
  await ledger.store.check({ mustExist: false });
  const { destination, ...state } = await readUnlessShort(ledger);
  if (destination) return { ...state, destination };
  throw new UsageError(`${ledger.store.url} has no ledger. Give the --dest of an earlier "salvage recover".`);
}

/** A mistyped organisation would match nothing, which looks like an answer. */
export function describeUnknownOrg({ store }: Ledger, { partitions }: State, org: string | undefined) {
  const orgs = sortedSet(Object.values(partitions).map(({ org }) => org));
  if (org === undefined || orgs.length === 0 || orgs.includes(org)) return undefined;
  return `${store.url} has no organisation ${org}. It has: ${someOf(orgs, 10)}.`;
}

export function refuseUnknownOrg(ledger: Ledger, state: State, org: string | undefined): void {
  const unknown = describeUnknownOrg(ledger, state, org);
  if (unknown) throw new UsageError(unknown);
}
