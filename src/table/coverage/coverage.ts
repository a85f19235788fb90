// What is known of a window, from the ledger alone. Every answer about a window comes through here.

import type { Format } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { Listed } from '../../ledger/listings.js';
import type { State } from '../../ledger/state.js';
import { compareText, groupBy, mapAhead, someOf } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import type { Coverage, CoverageSpan } from '../../model/coverage.js';
import { orgFolder } from '../../model/org-folder.js';
import { intersect, meet, type Period, periodOf } from '../../model/periods.js';
import { iso, MINUTE, shortTime, type Window } from '../../model/time.js';
import { archivesOf, liesWithin, type OrgArchives } from './archives.js';
import { problemsOfFailures } from './failures.js';
import { keyPlacer } from './key-place.js';
import { gapsInLedger } from './ledger-gaps.js';
import { problemsOfMargins } from './margins.js';
import { problemsOfObjects } from './object-problems.js';
import { type Known, OrgObjects } from './objects.js';
import type { Problem } from './problems.js';
import { type MarginOf, Reach } from './reach.js';
import { problemsOfStrayKeys } from './stray-keys.js';
import { describeOpenEnds, type Times, timesOf } from './times.js';

export interface Question {
  /** Without either end, the question is about all that the runs were asked for. */
  window?: Window;
  org?: string;
  source?: string;
}

export async function coverageOf(ledger: Ledger, state: State, question: Question): Promise<Coverage> {
  const format = await formatOf(state.destination);
  const orgs = await archivesOf(ledger, state, format, question);
  const answers = await mapAhead(orgs, (each) => new OrgCoverage(ledger, state, format, question, each).judge(), 4);
  const spans = answers.flatMap(({ spans }) => spans).sort((a, b) => compareText(a.from, b.from));
  const remarks = answers.flatMap(({ org, unchecked }) => [...new Set(unchecked)].map((text) => ({ org, text })));
  const conflicts = sum(answers.map(({ conflicts }) => conflicts));
  return {
    complete: spans.length === 0,
    spans,
    rejected: sum(answers.map(({ rejected }) => rejected)),
    ...(conflicts > 0 && { conflicts }),
    untimed: sum(answers.map(({ untimed }) => untimed)),
    unchecked: [...groupBy(remarks, ({ text }) => text)].map(([text, some]) =>
      some.length === orgs.length ? text : `${someOf(some.map(({ org }) => String(org)))}: ${text}`,
    ),
  };
}

const problemsIn = (objects: readonly Known[], listed: Listed) => [
  ...problemsOfMargins(objects, listed),
  ...problemsOfStrayKeys(objects, listed),
];

class OrgCoverage {
  private readonly window: Period;
  private readonly times: Times[];
  private readonly objects: OrgObjects;

  constructor(
    ledger: Ledger,
    private readonly state: State,
    private readonly format: Format,
    private readonly question: Question,
    private readonly of: OrgArchives,
  ) {
    this.window = periodOf(question.window ?? {});
    this.times = of.archives.map((archive) => timesOf(archive, question.window ?? {}, state));
    this.objects = new OrgObjects(ledger, state, of.indexes, question.source);
  }

  async judge() {
    const { times, window } = this;
    // A run's own window, which names its source, needs no telling where it ends.
    const unchecked = this.question.source
      ? []
      : times.flatMap((each) => describeOpenEnds(this.question.window ?? {}, each) ?? []);
    const { org } = this.of;
    const near = await this.objects.around(window, 1);
    const { objects } = near;
    const reach = new Reach(objects, this.marginOf);
    const unread = times.flatMap((each) => [
      ...each.unread,
      ...problemsOfFailures(each.archive, reach, this.marginOf, keyPlacer(this.state.jobs), each.asked),
    ]);
    const margins = await mapAhead(times, (each) => this.marginProblems(each));
    const isOpen = window.from === -Infinity && window.to === Infinity;
    const asked = isOpen ? times.flatMap(({ asked }) => asked) : [window];
    const anywhere = times.flatMap(({ listed }) => listed.map(periodOf));
    const { problems, rejected, untimed } = problemsOfObjects(objects, reach, {
      window,
      asked,
      anywhere,
      unread,
    });
    const further = (days: number) => this.objects.around(window, days);
    const { gaps, unchecked: unjudged } = await gapsInLedger({ times, unread, near, further, isOwn: this.isOwn });
    unchecked.push(...unjudged);

    for (const { to } of times.flatMap(({ listed }) => listed).filter((each) => each.noMarginAfter))
      if (meet(window, { from: to - this.marginOf(this.of.archives[0]?.source ?? ''), to }))
        unchecked.push(
          `An earlier release read no object after ${shortTime(to)}, so events that came late may be missing. Recover again.`,
        );
    const all = [...unread, ...margins.flat(), ...problems, ...gaps];
    return {
      org,
      spans: intersect(all, [window]).map((each) => spanOf(each, org, objects)),
      rejected,
      conflicts: await this.objects.conflictsNear(window),
      untimed: isOpen ? 0 : untimed,
      unchecked,
    };
  }

  private readonly marginOf: MarginOf = (source) => (this.state.jobs[source]?.marginMinutes ?? 0) * MINUTE;

  /** Whether the name of an object is one of this organisation's. With `--org`, all are. */
  private readonly isOwn = (name: string) =>
    this.of.archives.some(({ listings }) => listings.some(({ org }) => org)) ||
    orgFolder(this.format.orgOf(name) ?? this.of.org ?? '') === this.of.org;

  /** The objects near the window show whether there may be one. Only those near an end of the listing settle it. */
  private async marginProblems({ archive, listed }: Times): Promise<Problem[]> {
    const { objects } = await this.objects.around(this.window, 1);
    const own = objects.filter(({ source, key }) => liesWithin(`${source}/${key}`, archive.source));
    const problems: Problem[] = [];
    for (const each of listed.filter((each) => meet(periodOf(each), this.window))) {
      if (problemsIn(own, each).length === 0) continue;
      const whole = await this.objects.around(periodOf(each), 2);
      const inSource = whole.objects.filter(({ source, key }) => liesWithin(`${source}/${key}`, archive.source));
      problems.push(...problemsIn(inSource, each));
    }
    return problems;
  }
}

/** What `Date` can write with a year of four digits. */
const [EARLIEST, LATEST] = [Date.parse('0000-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];

/** An open start is shown as the first object's, or else as 1970. */
function spanOf(
  { from, to, state, detail, uncounted }: Problem,
  org: string | null,
  objects: readonly Known[],
): CoverageSpan {
  const firstObject = () =>
    objects.reduce((least, { begun, firstTime }) => Math.min(least, begun?.[0] ?? firstTime), Infinity);
  const start = from > -Infinity ? from : firstObject() < to ? firstObject() : Math.min(0, to - 1);
  const text = (time: number) => iso(Math.min(LATEST, Math.max(EARLIEST, time)));
  return { from: text(start), to: text(to), org, state, detail, ...(uncounted && { uncounted }) };
}
