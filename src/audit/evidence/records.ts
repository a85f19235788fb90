import { countsOf, doubtsOf, listReplays } from '../../deliver/replay/record.js';
import type { Ledger } from '../../ledger/ledger.js';
import { firstEntryOf, type State } from '../../ledger/state.js';
import { compareText } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { describeActor, doubtLines, type Evidence, showsWhole } from '../../model/evidence.js';
import { runTimeOf } from '../../model/run.js';
import { iso, overlaps, type Window } from '../../model/time.js';
import { comparisonsIn, covers } from './comparisons.js';

/** A diff, a replay or a heal, as its last entry has it. */
export interface Recorded extends Evidence {
  runId: string;
  /** Null for a replay that has no entry: one of the first release, or one that has sent nothing yet. */
  entry: number | null;
  time: number;
  /** Of a replay: whether a comparison has taken in all of its events since. */
  comparedSince?: boolean;
}

const hasEnded = ({ status }: Evidence) => status !== 'started' && status !== 'waiting';

/** Oldest first. A replay that has not ended has the counts that it has saved by now, which are in no entry. */
export async function readEvidence(ledger: Ledger, state: State): Promise<Recorded[]> {
  const all = new Map<string, Recorded>();
  for await (const entry of ledger.entries(firstEntryOf(state), state.version)) {
    if (entry.kind !== 'evidence') continue;
    const { runId, number, time, evidence } = entry;
    const name = `${evidence.action} ${runId}`;
    // A process that stood still may record a start after another has recorded the end.
    if (!all.has(name) || !hasEnded(all.get(name) as Recorded))
      all.set(name, { ...evidence, runId, entry: number, time });
  }
  for (const replay of await listReplays(ledger.store)) {
    const { runId, sending, about, end } = replay;
    const known = all.get(`replay ${runId}`);
    if (known && hasEnded(known)) continue;
    const { by, scope, list, heal, messages } = about ?? {};
    const [counts, time] = [countsOf(replay), end?.endedAt ?? runTimeOf(runId)];
    const status = end?.status ?? 'started';
    all.set(`replay ${runId}`, {
      action: 'replay',
      status,
      by,
      scope,
      list,
      heal,
      messages,
      target: sending.target.url,
      runId,
      counts,
      ...doubtsOf(replay),
      time,
      entry: end ? null : (known?.entry ?? null),
    });
    const ofHeal = all.get(`heal ${heal}`);
    if (ofHeal && !hasEnded(ofHeal)) Object.assign(ofHeal, { counts }, doubtsOf(replay));
  }
  const records = [...all.values()].sort((a, b) => compareText(a.runId, b.runId));
  const comparisons = comparisonsIn(records);
  return records.map((record) => {
    if (record.action !== 'replay') return record;
    const sent = { ...record.scope, window: record.span ?? record.scope?.window ?? {} };
    const comparedSince =
      hasEnded(record) && comparisons.some((asked) => asked.time >= record.time && covers(asked, sent));
    return { ...record, comparedSince };
  });
}

export function isAbout({ scope }: Evidence, { org, window }: { org?: string; window: Window }): boolean {
  const { from = -Infinity, to = Infinity } = scope?.window ?? {};
  return (org === undefined || (scope?.org ?? org) === org) && overlaps(window, from, to - 1);
}

/** One line of the evidence, as `report` gives it. What does not apply is null. */
export interface EvidenceRecord {
  runId: string;
  action: Evidence['action'];
  status: Evidence['status'];
  /** The ledger's entry that records it. */
  entry: number | null;
  by: string | null;
  startedAt: string;
  endedAt: string | null;
  from: string | null;
  to: string | null;
  org: string | null;
  /** The flags that chose only some events of the window. */
  narrowedBy: string | null;
  have: string | null;
  listSha256: string | null;
  listAfterSha256: string | null;
  target: string | null;
  masks: string | null;
  approvedBy: string | null;
  /** Of a replay: the heal that it is part of. */
  heal: string | null;
  events: number | null;
  missingBefore: number | null;
  selected: number | null;
  sent: number | null;
  refused: number | null;
  missingAfter: number | null;
  /** Whether its last comparison showed the consumer whole. Null for a replay, which makes none. */
  confirmed: boolean | null;
  /** Of a replay that is no part of a heal: whether a diff or a heal has compared all of its events since. */
  comparedSince: boolean | null;
  /** The field of the list that held the ids, where it has a name. */
  idColumn: string | null;
  /** After crashes and lost answers: how many arrivals may have been repeats, and whether more than `sent` may have arrived. */
  mostRepeats: number | null;
  mayHaveMore: boolean | null;
  /** Of a guard's turn: the same for each turn of that guard, and why it stopped. */
  guard: string | null;
  error: string | null;
}

/** The comparison that says how the consumer stood at the end. After a heal has sent events, its first one does not. */
export const lastComparisonOf = ({ before, after, counts }: Evidence) => after ?? (counts ? undefined : before);

export function toEvidenceRecord(recorded: Recorded): EvidenceRecord {
  const { runId, action, status, entry, time, by, scope, before, after, counts, messages } = recorded;
  const [list, last] = [before?.list ?? recorded.list, lastComparisonOf(recorded)];
  const timeOf = (at?: number) => (at === undefined ? null : iso(at));
  return {
    ...{ runId, action, status, entry, by: by ? describeActor(by) : null },
    ...{ startedAt: iso(runTimeOf(runId)), endedAt: hasEnded(recorded) ? iso(time) : null },
    ...{ from: timeOf(scope?.window.from), to: timeOf(scope?.window.to), org: scope?.org ?? null },
    narrowedBy: scope?.narrowedBy?.map((flag) => `--${flag}`).join(' ') ?? null,
    ...{ have: list?.place ?? null, listSha256: list?.sha256 ?? null, listAfterSha256: after?.list.sha256 ?? null },
    ...{
      target: recorded.target ?? null,
      masks: messages?.masks?.map(({ path, mode }) => `${path}=${mode}`).join() ?? null,
    },
    ...{ approvedBy: recorded.approvedBy ?? null, heal: recorded.heal ?? null },
    ...{ events: (after ?? before)?.events ?? null, missingBefore: before?.missing ?? null },
    ...{ selected: counts?.selected ?? null, sent: counts?.sent ?? null, refused: counts?.refused ?? null },
    ...{
      missingAfter: after?.missing ?? null,
      confirmed: action === 'replay' ? null : last !== undefined && showsWhole(last),
      comparedSince: recorded.heal === undefined ? (recorded.comparedSince ?? null) : null,
      idColumn: list?.column ?? null,
      mostRepeats: counts ? (recorded.mostRepeats ?? 0) : null,
      mayHaveMore: counts ? (recorded.mayHaveMore ?? false) : null,
      guard: recorded.guard ?? null,
      error: recorded.error ?? null,
    },
  };
}

/** A guard that fails, and what was sent and has not ended, or that nobody has looked for since. */
export function unconfirmedOf(evidence: readonly EvidenceRecord[]): string[] {
  const lastTurns = new Map(evidence.map(({ guard, runId }) => [guard, runId]));
  return evidence.flatMap(({ action, runId, target, heal, sent, endedAt, comparedSince, guard, error }) => {
    if (error !== null && lastTurns.get(guard) === runId)
      return `The last turn of the guard of ${target}, ${runId}, has failed. ${error}`;
    if (action === 'diff' || heal !== null) return [];
    if (endedAt === null) return `The ${action} ${runId} to ${target} has not ended.`;
    return comparedSince === false && sent
      ? `The replay ${runId} sent ${plural(sent, 'event')} to ${target}. No diff has checked since that it has them.`
      : [];
  });
}

/** Where a target may have got more than the counts say. A heal's replay speaks for it. */
export const doubtsIn = (evidence: readonly EvidenceRecord[]): string[] =>
  evidence.flatMap((record) =>
    record.action === 'replay' ? doubtLines(record).map((line) => `Replay ${record.runId}: ${line}`) : [],
  );
