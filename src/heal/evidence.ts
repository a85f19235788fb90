import { countsOf, doubtsOf, recordedReplay } from '../deliver/replay/record.js';
import { recordEvidence } from '../ledger/evidence.js';
import { plural } from '../model/counts.js';
import { describeActor } from '../model/evidence.js';
import type { Store } from '../stores/store.js';
import type { HealRecord } from './record.js';

function approverOf({ spec, approval }: HealRecord): string {
  if (approval) return `${approval.by}, for ${plural(approval.events, 'event')}`;
  const limit = spec.maxHeal === undefined ? 'any number of events' : `up to ${plural(spec.maxHeal, 'event')}`;
  return `${spec.guard ? 'the schedule of ' : ''}${describeActor(spec.by)}, for ${limit}`;
}

export async function recordHeal(store: Store, record: HealRecord): Promise<void> {
  const { runId, spec, scope, before, after, waiting, replay, end } = record;
  const sent = replay && (await recordedReplay(store, replay));
  await recordEvidence(store, runId, {
    ...{ action: 'heal', status: end?.status ?? (waiting === undefined ? 'started' : 'waiting') },
    ...{ by: record.by, scope, before, after, target: spec.sending.target.url, messages: spec.messages },
    ...(sent && { approvedBy: approverOf(record), counts: countsOf(sent), ...doubtsOf(sent) }),
    ...(spec.guard && { guard: spec.key, error: end?.error }),
  });
}
