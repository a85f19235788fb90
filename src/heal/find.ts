import { comparisonOf } from '../audit/diff.js';
import { endReplay } from '../deliver/replay/end.js';
import { freezeSelection } from '../deliver/replay/freeze-selection.js';
import { listReplays, type ReplayRecord, readReplay, writeFile } from '../deliver/replay/record.js';
import type { Criteria } from '../deliver/selection/selection.js';
import { withSelectionIn } from '../deliver/selection/with-selection.js';
import { type Context, openLedger } from '../ledger/context.js';
import { grouped, plural } from '../model/counts.js';
import { UsageError } from '../model/errors.js';
import type { Comparison, Scope } from '../model/evidence.js';
import type { Finding, HealRef } from '../model/heal.js';
import { type HealSpec, healSpecSchema } from '../model/heal-spec.js';
import { overlaps } from '../model/time.js';
import type { Store } from '../stores/store.js';
import { recordHeal } from './evidence.js';
import { changeHeal, gaugeLabelsOf, type HealRecord } from './record.js';
import { remainsOf } from './remains.js';

export const criteriaOf = ({ have, idColumn, haveNone, where }: HealSpec, { window, org }: Scope): Criteria => ({
  ...{ window, org, where, isWindowEnough: true },
  have: { have, idColumn, mayHaveNone: haveNone },
});

/** A file does not know what was sent since it was written. */
export function refuseStaleFile(
  { again }: HealSpec,
  lastSent: HealRecord['lastSent'],
  { list, missing }: Comparison,
): void {
  if (list.isLive || missing === 0 || again || lastSent?.sha256 !== list.sha256) return;
  throw new UsageError(
    `${list.place} has not changed since heal ${lastSent.runId} sent what it lacks, so those events would be sent twice. ` +
      'Export the ids again, or add --again.',
  );
}

/** The consumer's list does not have what another replay is about to send. */
async function refuseSecondSender(store: Store, { runId, spec, scope: { window, org } }: HealRecord): Promise<void> {
  const { url, urlEnv } = spec.sending.target;
  const other = (await listReplays(store)).find(({ end, about, sending }) => {
    if (end || about?.heal === runId || sending.target.url !== url || sending.target.urlEnv !== urlEnv) return false;
    const { from = -Infinity, to = Infinity } = about?.scope.window ?? {};
    return overlaps(window, from, to - 1) && (org === undefined || (about?.scope.org ?? org) === org);
  });
  if (!other) return;
  throw new UsageError(
    `Replay ${other.runId} to the same target is open, and may send the same events. ` +
      `Finish it with "salvage resume --run ${other.runId}", or end it with "salvage cancel --run ${other.runId}".`,
  );
}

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
  const changed = await withSelectionIn(ledger, criteria, context.signal, async (selection, coverage) => {
    const before = await comparisonOf(selection, coverage);
    const waiting = whyWait({ ...record, spec }, before.missing, selection.list?.doubt);
    refuseStaleFile(spec, record.lastSent, before);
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
    await refuseSecondSender(store, record);
    const plan = {
      name,
      sending: spec.sending,
      messages: spec.messages,
      by: spec.by,
      heal: heal.runId,
      comparison: before,
    };
    return adopt(context, store, heal, await freezeSelection(store, selection, coverage, plan));
  });
  const labels = gaugeLabelsOf(heal, spec);
  const missing = changed.before?.missing ?? 0;
  context.setGauges?.([
    { gauge: 'heal_missing', labels, value: missing },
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
