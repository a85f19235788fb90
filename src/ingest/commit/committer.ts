import type { Context } from '../../ledger/context.js';
import { openRun } from '../../ledger/open-run.js';
import type { State } from '../../ledger/state.js';
import { StalePlan, unlessMissing } from '../../model/errors.js';
import { covers, type PlanRef } from '../../model/plan.js';
import { fingerprint } from './neighbours.js';
import { type PendingCommit, prepareCommit, readSet } from './prepare.js';
import { creditFor } from './records.js';
import type { Delegation } from './write-files.js';

/** Appends one entry after another. Each is prepared while the one before it is published. */
export class Committer {
  /** After the last commit. */
  state: State | undefined;
  private publishing: Promise<unknown> | undefined;

  constructor(private readonly context: Context) {}

  /** Resolves once the entry is written, or with the ids of the rewrites that it must wait for. */
  async commit(pending: PendingCommit, delegation: Delegation): Promise<string[] | undefined> {
    const { context } = this;
    const { ledger, plan } = pending;
    let done: { basis: string; prepared: Awaited<ReturnType<typeof prepareCommit>> } | undefined;
    const prepare = async (state: State) => {
      const run = openRun(state, plan.run);
      checkFences(state, plan);
      const basis = fingerprint(readSet(state, pending));
      if (done?.basis !== basis) done = { basis, prepared: await prepareCommit(context, state, pending, delegation) };
      return { run, prepared: done.prepared };
    };
    // It may need a file that is not in its place yet. Then it is prepared again, afterwards.
    if (this.state) await unlessMissing(prepare(this.state));
    await this.published();

    const draftAt = async (state: State) => {
      const { run, prepared } = await prepare(state);
      if (!prepared || 'orders' in prepared) return undefined;
      context.signal.throwIfAborted();
      context.report({ stage: 'commit' });
      const { changes, gained, lost } = prepared;
      return { kind: 'commit', runId: run.runId, changes, credit: creditFor(run, gained, lost) } as const;
    };
    this.state = await new Promise<State>((appended, failed) => {
      this.publishing = ledger.transact(draftAt, appended).then(async (state) => {
        appended(state);
        const { prepared } = done ?? {};
        // What is left goes at the run's end.
        if (prepared && 'spent' in prepared && prepared.spent.length > 0)
          await ledger.store.remove(prepared.spent).catch(() => {});
      });
      this.publishing.catch(failed);
    });
    return done?.prepared && 'orders' in done.prepared ? done.prepared.orders : undefined;
  }

  async published(): Promise<void> {
    await this.publishing;
  }
}

function checkFences({ fences }: State, { day, version }: PlanRef): void {
  if (fences.some((fence) => fence.at > version && covers(fence, day))) {
    throw new StalePlan('a rollback or restore fenced the day after it was planned');
  }
}
