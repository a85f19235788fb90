import { comparisonOf } from '../audit/diff.js';
import { endReplay } from '../deliver/replay/end.js';
import { freezeSelection } from '../deliver/replay/freeze-selection.js';
import { type ReplayRecord, readReplay, writeFile } from '../deliver/replay/record.js';
import type { Criteria } from '../deliver/selection/selection.js';
import { firstCopies } from '../deliver/selection/shared-ids.js';
import { withSelectionIn } from '../deliver/selection/with-selection.js';
import { type Context, openLedger } from '../ledger/context.js';
import { grouped, plural } from '../model/counts.js';
import { describeDuration } from '../model/duration.js';
import type { Scope } from '../model/evidence.js';
import type { Finding, HealRef } from '../model/heal.js';
import { type HealSpec, healSpecSchema } from '../model/heal-spec.js';
import type { Store } from '../stores/store.js';
import { endHeal } from './end.js';
import { recordHeal } from './evidence.js';
import { changeHeal, gaugeLabelsOf, type HealRecord } from './record.js';
import { remainsOf } from './remains.js';
import { refuseStaleFile, rivalError, watchRivals } from './rivals.js';

export const criteriaOf = ({ have, idColumn, haveNone, where }: HealSpec, { window, org }: Scope): Criteria => ({
  ...{ window, org, where, isWindowEnough: true },
  have: { have, idColumn, mayHaveNone: haveNone },
});

const isSame = (a: HealSpec, b: HealSpec) =>
  JSON.stringify(healSpecSchema.parse(a)) === JSON.stringify(healSpecSchema.parse(b));

/** Undefined where it may send. */
function whyWait(
  { spec, approval, lastSent }: HealRecord,
  missing: number,
  doubt: string | undefined,
): string | undefined {
  if (missing <= (approval?.events ?? 0)) return undefined;
  if (doubt !== undefined && !spec.haveNone) return `The consumer's answer looks wrong. ${doubt}`;
  if (spec.guard && lastSent?.isInVain)
    return `The consumer did not come to list the events that it accepted from heal ${lastSent.runId}, so it may get them twice.`;
  if (spec.guard && lastSent?.unlistedAt !== undefined && Date.now() < lastSent.unlistedAt + spec.guard.settleMs)
    return `The consumer may still be at work on events that it accepted from heal ${lastSent.runId}. It has ${describeDuration(spec.guard.settleMs)} to list them.`;
  if (approval) return `The approval was for ${grouped(approval.events)}.`;
  return missing > (spec.maxHeal ?? Infinity)
    ? `That is more than the ${plural(spec.maxHeal ?? 0, 'event')} that it may send unasked.`
    : undefined;
}

/** Asks the consumer, and unless that needs an approval, makes a replay of what it lacks. */
export async function findMissing(
  context: Context,
  { heal, spec }: { heal: HealRef; spec: HealSpec },
): Promise<Finding> {
  const ledger = await openLedger(context, heal.dest);
  const { store } = ledger;
  const record = await changeHeal(store, heal, (known) =>
    known.replay || isSame(known.spec, spec) ? undefined : { spec },
  );
  const { scope } = record;
  const name = `heal-${heal.key}-${heal.runId}`;
  const begun = record.end ? undefined : await readReplay(store, name);
  if (begun) await writeFile(store, name, 'sending', spec.sending);
  if (begun || record.end) return findingOf(heal, begun ? await adopt(context, store, heal, begun) : record);

  context.report({ stage: 'ask the consumer' });
  const criteria = criteriaOf(
    { ...spec, haveNone: spec.haveNone || spec.guard !== undefined || record.approval !== undefined },
    scope,
  );
  const rivalNow = await watchRivals(store, { ...record, spec });
  const changed = await withSelectionIn(ledger, criteria, context.signal, async (selection, coverage) => {
    const before = await comparisonOf(selection, coverage);
    const waiting = whyWait({ ...record, spec }, before.missing, selection.list?.doubt);
    await refuseStaleFile(store, { spec, scope }, before);
    if (before.missing === 0 || waiting !== undefined) {
      const found = {
        before,
        waiting,
        after: waiting === undefined ? before : undefined,
        ...(await remainsOf(selection, coverage)),
      };
      const now = await changeHeal(store, heal, ({ replay }) => (replay ? undefined : found));
      if (now.waiting !== undefined && now.before?.missing !== record.before?.missing) await recordHeal(store, now);
      return now;
    }
    const rival = await rivalNow();
    if (rival?.end && before.list.isLive) return undefined;
    if (rival) throw rivalError(rival);
    const plan = {
      name,
      sending: spec.sending,
      messages: spec.messages,
      by: spec.by,
      heal: heal.runId,
      comparison: before,
      takes: before.copies ? await firstCopies(selection) : undefined,
    };
    const replay = await freezeSelection(store, selection, coverage, plan);
    // Each of two heals looks again once its own replay can be seen, so at least one of them sees the other.
    const late = await rivalNow();
    const adopted = await adopt(context, store, heal, replay);
    if (!late) return adopted;
    await endHeal(context, { heal, status: 'cancelled' });
    throw rivalError(late);
  });
  if (!changed) return findMissing(context, { heal, spec });
  const labels = gaugeLabelsOf(heal, spec);
  const missing = changed.before?.missing ?? 0;
  context.setGauges?.([
    { gauge: 'heal_missing', labels, value: missing },
    ...(changed.waiting === undefined ? [] : [{ gauge: 'heal_failed' as const, labels, value: 0 }]),
    { gauge: 'heal_waiting', labels, value: changed.waiting === undefined ? 0 : missing },
  ]);
  return findingOf(heal, changed);
}

/** Of rivals, the one that made the replay also gives the comparison. */
async function adopt(
  context: Context,
  store: Store,
  heal: HealRef,
  { name, runId, about, coverage }: ReplayRecord,
): Promise<HealRecord> {
  const begun = { replay: { name, runId }, before: about?.comparison, coverage, waiting: undefined, after: undefined };
  const record = await changeHeal(store, heal, ({ replay }) => (replay ? undefined : begun));
  if (!record.replay) await endReplay(context, { replay: { dest: heal.dest, name, runId }, status: 'cancelled' });
  else if (!record.end) await recordHeal(store, record);
  return record;
}

function findingOf({ dest }: HealRef, { before, waiting, replay, end }: HealRecord): Finding {
  const missing = before?.missing ?? 0;
  if (waiting !== undefined && !end) return { state: 'waiting', missing, why: waiting };
  return { state: 'ready', missing, ...(replay && !end && { replay: { dest, ...replay } }) };
}
