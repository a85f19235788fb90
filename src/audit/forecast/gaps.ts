import { orgFinder } from '../../ingest/plan/org.js';
import { compareText, groupBy, someOf } from '../../model/collections.js';
import type { Coverage, CoverageSpan } from '../../model/coverage.js';
import { type Job, keyReachOf } from '../../model/job.js';
import { BATCH_MS, keyTime } from '../../model/key-time.js';
import { intersect, periodOf } from '../../model/periods.js';
import { HOUR, iso } from '../../model/time.js';
import type { ObjectInfo } from '../../stores/store.js';
import type { Delivery } from '../../table/coverage/gaps.js';
import { seriesIn } from '../../table/coverage/key-place.js';
import { gapsOfOrg, NO_RHYTHM, namesOnlyDay, ONLY_DAYS } from '../../table/coverage/org-gaps.js';

/** Finds in a listing the gaps that coverage finds in the ledger, once a run has read the same objects. */
export class GapSearch {
  private readonly objects: (Delivery & { org: string; series: string })[] = [];
  private hasUndated = false;

  private constructor(
    private readonly job: Job,
    private readonly orgOf: (object: ObjectInfo) => string,
  ) {}

  static of = async (job: Job) => new GapSearch(job, await orgFinder(job));

  add(objects: readonly ObjectInfo[]): void {
    const { source } = this.job;
    for (const object of objects) {
      const { key, size } = object;
      const begun = keyTime(key, this.job)?.begun;
      if (begun) this.objects.push({ begun, size, org: this.orgOf(object), series: seriesIn(source.url, key) });
      else this.hasUndated = true;
    }
  }

  result(now: number): { coverage: Coverage; usualStepHours: number } {
    const { window } = this.job;
    const due = periodOf({ to: now - BATCH_MS });
    const scope = {
      listed: intersect([periodOf(keyReachOf(this.job))], [due]),
      within: intersect([periodOf(window)], [due]),
      named: window,
    };
    const found = [...groupBy(this.objects, ({ org }) => org)].map(([org, some]) => ({
      org,
      ...gapsOfOrg(some, scope),
    }));
    const spans = found.flatMap(({ org, gaps }) =>
      gaps.map(({ from, to, detail }): CoverageSpan => ({ from: iso(from), to: iso(to), org, state: 'gap', detail })),
    );
    const without = found.filter(({ step }) => step === undefined).map(({ org }) => org);
    const unchecked = [
      without.length === found.length
        ? !this.hasUndated && NO_RHYTHM
        : without.length > 0 && `${someOf(without)}: ${NO_RHYTHM}`,
      ...found.flatMap(({ unchecked }) => unchecked),
      this.objects.some(namesOnlyDay) && ONLY_DAYS,
      this.hasUndated &&
        'Objects with no time in their keys show no rhythm until they are read, and may fill any hour.',
    ].filter((text) => text !== false);
    const step = found.reduce((least, { step = Infinity }) => Math.min(least, step), Infinity);
    return {
      coverage: {
        complete: spans.length === 0,
        spans: spans.sort((a, b) => compareText(a.from, b.from)),
        rejected: 0,
        untimed: 0,
        unchecked,
      },
      usualStepHours: step < Infinity ? Math.max(1, Math.round(step / HOUR)) : 1,
    };
  }
}
