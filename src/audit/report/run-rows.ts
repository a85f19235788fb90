import type { Entry, Outcome } from '../../ledger/entry.js';
import { gainOf } from '../../ledger/gain.js';
import { compareText, sortedSet } from '../../model/collections.js';
import { addTally, NO_TALLY, plural, type Tally } from '../../model/counts.js';
import { EVENTS, isBronzeSelected } from '../../model/module.js';
import { configOf, type ReportRow, type ReportStatus, SINK_LAYER } from './row.js';

type Start = Extract<Entry, { kind: 'start' }>;

const NO_BRONZE_COUNTS = {
  ...{ objects: null, bytes: null, records: null, duplicates: null },
  ...{ conflicts: null, rejected: null, skipped: null, failed: null },
};

/** Builds one run's report rows from its ledger entries. */
export class RunRows {
  /** The same job was started anew, and this run has written nothing since. */
  interrupted = false;
  private credit = NO_TALLY;
  private readonly gains = new Map<string, Tally>();
  private readonly builds = new Map<string, ReportRow>();
  private bronzeEnd: number | undefined;
  private end: { time: number; outcome: Outcome } | undefined;

  constructor(readonly start: Start) {}

  addEntry(entry: Entry, layerOf: (module: string) => string | null): void {
    this.interrupted = false;
    if (entry.kind === 'finish') this.end = entry;
    if (entry.kind === 'commit' || entry.kind === 'rollback') {
      // A commit is of one organisation.
      const gain = entry.kind === 'commit' ? gainOf(this.credit, entry.credit.tally) : NO_TALLY;
      for (const org of sortedSet(entry.changes.map((change) => change.org))) {
        this.gains.set(org, addTally(this.gains.get(org) ?? NO_TALLY, gain));
      }
      this.credit = entry.credit.tally;
      this.bronzeEnd = undefined;
    }
    if (entry.kind === 'build') {
      this.bronzeEnd ??= entry.startedAt;
      this.addBuild(entry, layerOf(entry.module));
    }
  }

  /** `knownOrgs` are the organisations seen in the run's source so far. A run without `--org` gets a row for each. */
  rows(knownOrgs: Iterable<string>): ReportRow[] {
    const { kind, job } = this.start.run;
    const builds = [...this.builds.values()];
    const looked = kind !== 'rollback' && job.sync?.bronze !== false && isBronzeSelected(job);
    const orgs: (string | null)[] = sortedSet([
      ...this.gains.keys(),
      ...(looked ? (job.org ? [job.org] : knownOrgs) : []),
    ]);
    if (orgs.length === 0 && (looked || (kind === 'rollback' && builds.length === 0))) orgs.push(null);
    const rows = [...orgs.map((org) => this.bronzeRow(org)), ...builds];
    return [...rows.sort((a, b) => compareText(a.org ?? '', b.org ?? '')), ...this.failedSinkRows()];
  }

  private blankRow(org: string | null, module: string, layer: string | null): ReportRow {
    const { runId, time, run } = this.start;
    const { window, sync } = run.job;
    // A rollback's run borrows its job from an earlier run.
    const { from = null, to = null } = run.kind === 'rollback' ? {} : { ...window, from: sync?.cursor ?? window.from };
    return {
      ...{ org, module, layer, runId, kind: run.kind, status: 'EMPTY', startedAt: time, endedAt: null },
      ...{ windowFrom: from, windowTo: to, written: 0, rolledBack: 0, ...NO_BRONZE_COUNTS },
      ...{ error: null, config: configOf(run.job) },
    };
  }

  private bronzeRow(org: string | null): ReportRow {
    const { outsideWindow: _, ...counts } = this.gains.get(org ?? '') ?? NO_TALLY;
    const status = this.bronzeStatus(counts.objects);
    const outcome = status === 'FAILED' ? this.end?.outcome : undefined;
    return {
      ...this.blankRow(org, EVENTS, 'bronze'),
      ...{ ...counts, status, failed: outcome?.failed ?? 0, error: outcome ? errorOf(outcome) : null },
      endedAt: this.end ? (this.bronzeEnd ?? this.end.time) : null,
    };
  }

  /** A sink takes every organisation's rows. One that has them all gets no row, as its work is the bronze rows'. */
  private failedSinkRows(): ReportRow[] {
    const { time = null, outcome } = this.end ?? {};
    return (outcome?.sinks ?? []).flatMap(({ url, added, error }) =>
      error === undefined
        ? []
        : { ...this.blankRow(null, url, SINK_LAYER), status: 'FAILED' as const, endedAt: time, written: added, error },
    );
  }

  private bronzeStatus(objects: number): ReportStatus {
    if (!this.end) return this.interrupted ? 'INTERRUPTED' : 'RUNNING';
    const { status, covered } = this.end.outcome;
    if (status === 'completed' || covered) return objects > 0 ? 'SUCCESS' : 'EMPTY';
    return status === 'cancelled' ? 'CANCELLED' : status === 'interrupted' ? 'INTERRUPTED' : 'FAILED';
  }

  /** A long build takes several entries. The row's window spans the days that were built, or else is the run's. */
  private addBuild(entry: Extract<Entry, { kind: 'build' }>, layer: string | null): void {
    const { org, module, status, error = null, rows, window, tables } = entry;
    const earlier = this.builds.get(`${module}/${org}`);
    const row = earlier ?? { ...this.blankRow(org, module, layer), startedAt: entry.startedAt };
    if (tables.some(({ added }) => added.some(({ date }) => date))) {
      const { from = 0, to = 0 } = window;
      row.windowFrom = Math.min(from, earlier?.windowFrom ?? from);
      row.windowTo = Math.max(to, earlier?.windowTo ?? to);
    }
    this.builds.set(`${module}/${org}`, { ...row, status, error, endedAt: entry.time, written: row.written + rows });
  }
}

function errorOf({ error, failed, failures: [first], notices }: Outcome): string {
  if (error !== undefined) return error;
  if (first) return `${plural(failed, 'failure')}, first ${first.key}: ${first.error}`;
  return notices.at(-1) ?? 'The run ended without all of its objects.';
}
