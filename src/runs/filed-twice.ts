// Events are deduped within an organisation, so a run that files them under another than before can double them.

import { neighboursOf } from '../ingest/commit/neighbours.js';
import { sourcesOverlap, urlOf } from '../ingest/plan/choose.js';
import { DEFAULT_ORG, orgFinder } from '../ingest/plan/org.js';
import type { Ledger } from '../ledger/ledger.js';
import type { RunRecord, State } from '../ledger/state.js';
import { groupBy, sortedSet } from '../model/collections.js';
import { plural } from '../model/counts.js';
import { UNDATED } from '../model/time.js';

export async function filingNotices(ledger: Ledger, state: State, run: RunRecord): Promise<string[]> {
  const underDefault = (await orgsAlsoUnderDefault(ledger, state, run)).map(
    (org) =>
      `Earlier objects of ${org} lie under ${DEFAULT_ORG}, and the new ones were not deduped against them. ` +
      'Recover into a new destination to have each event once.',
  );
  const underOthers = [...(await alsoUnderOtherOrgs(ledger, state, run))].map(
    ([org, objects]) =>
      `The table now has ${plural(objects, 'object')} twice, since a run with another --org filed the same under ${org}. ` +
      `To take this run's out, use "salvage rollback --run ${run.runId} --no-rerun".`,
  );
  return [...underDefault, ...underOthers];
}

/** For each other organisation, how many of the run's objects it has too. */
async function alsoUnderOtherOrgs(ledger: Ledger, state: State, { runId, kind, job, startedAt }: RunRecord) {
  const counts = new Map<string, number>();
  const isOfSource = (url: string) => sourcesOverlap(url, job.source.url);
  const hadOtherOrg = state.runs.some((other) => other.job.org !== job.org && isOfSource(other.job.source.url));
  if (kind === 'rollback' || !hadOtherOrg) return counts;
  const partitions = Object.values(state.partitions).filter(({ totals }) => totals.sources?.some(isOfSource) ?? true);
  for (const ofDay of groupBy(partitions, ({ day }) => day).values()) {
    if (ofDay.length < 2 || ofDay.every(({ totals }) => (totals.lastCommitAt ?? 0) < startedAt)) continue;
    const [own, others] = [new Set<string>(), [] as { org: string; url: string }[]];
    for (const { org, day } of ofDay) {
      for (const object of (await ledger.partition(state, org, day)).objects.values()) {
        if (object.state !== 'committed') continue;
        if (object.runId === runId) own.add(urlOf(object));
        else others.push({ org, url: urlOf(object) });
      }
    }
    for (const { org, url } of others) if (own.has(url)) counts.set(org, (counts.get(org) ?? 0) + 1);
  }
  return counts;
}

/** The first release filed an organisation whose name could not be a folder's under `default`. */
async function orgsAlsoUnderDefault(ledger: Ledger, state: State, { job, startedAt }: RunRecord): Promise<string[]> {
  const written = Object.values(state.partitions).filter(
    ({ org, day, totals }) => org !== DEFAULT_ORG && day !== UNDATED && (totals.lastCommitAt ?? 0) >= startedAt,
  );
  if (written.length === 0 || job.org || !job.dedupe) return [];
  const [orgOf, orgs] = [await orgFinder(job), new Set<string>()];
  for (const { org, day } of neighboursOf(
    state,
    DEFAULT_ORG,
    written.map(({ day }) => day),
    job.dedupeDays,
  )) {
    for (const object of (await ledger.partition(state, org, day)).objects.values())
      if (object.state === 'committed') orgs.add(orgOf(object));
  }
  return sortedSet(written.map(({ org }) => org)).filter((org) => orgs.has(org));
}
