import type { Amount, Failure, RunRef } from './run.js';
import { UNDATED } from './time.js';

export interface DayTask {
  day: string;
  /** False where the day is outside the run's window and only has objects that must be read again. */
  list: boolean;
  /** No object may be left for a later visit. */
  lastVisit?: true;
}

/** Names a stored plan. The listing itself stays in the destination, out of history. */
export interface PlanRef {
  run: RunRef;
  day: string;
  planId: string;
  /** The ledger's version when the plan was made. A later fence voids the plan. */
  version: number;
}

export interface Plan {
  planId: string;
  version: number;
  packs: number;
  /** Objects of the window, with those that the ledger has already. */
  listed: number;
  toRead: Amount;
  /** Short names of the first packs, for the Web UI. */
  labels: string[];
  failed: Failed;
  /** Objects that are left for a later visit, after other days have committed. */
  deferred?: number;
}

export interface Failed {
  count: number;
  named: Failure[];
}

export interface CommitRequest {
  plan: PlanRef;
  /** Packs `first` up to `end` have ended. The commit may take fewer. */
  first: number;
  end: number;
  /** The packs among them that failed for good. After a `crash` or a hang, any one object may be the cause. */
  lost: { pack: number; error: string; crash?: boolean }[];
  /** `delegate`: it may stop, and leave rewrites to other workers. `collect`: they are done. Absent in the first release. */
  rewrites?: 'delegate' | 'collect';
}

export interface Committed {
  /** The first pack that is left. */
  next: number;
  /** Boundary objects that held no event of the window, and accepted losses that still could not be read. */
  outside: number;
  failed: Failed;
  /** Days that hold objects to be read again. */
  revisit: string[];
  /** The ids of the rewrites that the packs from `next` on wait for. */
  orders?: string[];
}

/** Failures are named up to this number, and counted beyond it, to keep history small. */
export const MOST_NAMED = 50;

export function failedOf(failures: readonly Failure[]): Failed {
  const named = failures.slice(0, MOST_NAMED).map(({ key, error }) => ({ key, error: error.slice(0, 600) }));
  return { count: failures.length, named };
}

export const addFailed = (a: Failed, b: Failed): Failed => ({
  count: a.count + b.count,
  named: [...a.named, ...b.named].slice(0, MOST_NAMED),
});

/** Voids every plan made before it for the days between its ends, which are included and may be open. */
export interface Fence {
  fromDay?: string;
  toDay?: string;
}

export function covers({ fromDay, toDay }: Fence, day: string): boolean {
  return day === UNDATED || (day >= (fromDay ?? day) && day <= (toDay ?? day));
}
