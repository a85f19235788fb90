// A consumer's list does not have what another replay sends after it was asked for.

import { listReplays, type ReplayRecord } from '../deliver/replay/record.js';
import { UsageError } from '../model/errors.js';
import type { Comparison, Scope } from '../model/evidence.js';
import type { HealSpec } from '../model/heal-spec.js';
import { overlaps } from '../model/time.js';
import type { Store } from '../stores/store.js';
import { listHeals } from './record.js';

interface Heal {
  spec: HealSpec;
  scope: Scope;
}

function maySendTheSame(
  { spec, scope: { window, org } }: Heal,
  { target }: HealSpec['sending'],
  other?: Scope,
): boolean {
  const { url, urlEnv } = spec.sending.target;
  const { from = -Infinity, to = Infinity } = other?.window ?? {};
  const isSameOrg = org === undefined || (other?.org ?? org) === org;
  return target.url === url && target.urlEnv === urlEnv && overlaps(window, from, to - 1) && isSameOrg;
}

const rivalsOf = async (store: Store, heal: Heal & { runId: string }) =>
  (await listReplays(store)).filter(
    ({ about, sending }) => about?.heal !== heal.runId && maySendTheSame(heal, sending, about?.scope),
  );

/** Gives a function that finds a replay which may have sent some of the heal's events since this call, or may yet. */
export async function watchRivals(store: Store, heal: Heal & { runId: string }) {
  const ended = new Set((await rivalsOf(store, heal)).flatMap(({ runId, end }) => (end ? runId : [])));
  return async () => {
    const since = (await rivalsOf(store, heal)).filter(({ runId }) => !ended.has(runId));
    return since.find(({ end }) => !end) ?? since.find(({ progress, end }) => progress.sent > 0 || end?.mayHaveMore);
  };
}

export const rivalError = ({ runId, end }: ReplayRecord) =>
  new UsageError(
    end
      ? `Replay ${runId} has sent to the same target since the consumer was asked. Run the same command to ask it anew.`
      : `Replay ${runId} to the same target is open, and may send the same events. ` +
          `Finish it with "salvage resume --run ${runId}", or end it with "salvage cancel --run ${runId}".`,
  );

/** A file does not know what was sent since it was written, under whichever name. */
export async function refuseStaleFile(store: Store, heal: Heal, { list, missing }: Comparison): Promise<void> {
  if (list.isLive || missing === 0 || heal.spec.again) return;
  const { lastSent } =
    (await listHeals(store)).find(
      ({ lastSent, spec, scope }) =>
        lastSent?.sha256 === list.sha256 &&
        scope.narrowing === heal.scope.narrowing &&
        maySendTheSame(heal, spec.sending, scope),
    ) ?? {};
  if (!lastSent) return;
  throw new UsageError(
    `${list.place} has not changed since heal ${lastSent.runId} sent what it lacks, so those events would be sent twice. ` +
      'Export the ids again, or add --again.',
  );
}
