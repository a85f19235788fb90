// Events are deduped within an organisation, so a run that files them under another than before can double them.

import { formatOf } from '../formats/registry.js';
import { neighboursOf } from '../ingest/commit/neighbours.js';
import { sourcesOverlap, urlOf } from '../ingest/plan/choose.js';
import { orgFinder } from '../ingest/plan/org.js';
import type { Ledger } from '../ledger/ledger.js';
import type { RunRecord, State } from '../ledger/state.js';
import { groupBy, someOf, sortedSet } from '../model/collections.js';
import { plural } from '../model/counts.js';
import { DEFAULT_ORG, orgFolder } from '../model/org-folder.js';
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
  const renamed = await namingOtherOrgs(ledger, state, run);
  if (renamed.length === 0) return [...underDefault, ...underOthers];
  const named = `The names of ${plural(renamed.length, 'object')} give another organisation (${someOf(sortedSet(renamed), 3)}).`;
  return [...underDefault, ...underOthers, `${named} --org is no filter: it filed them under ${run.job.org}.`];
}

/** For each of the run's objects that `--org` has taken from the organisation in its name: that one. */
async function namingOtherOrgs(ledger: Ledger, state: State, { runId, kind, job, startedAt }: RunRecord) {
  if (kind === 'rollback' || !job.org) return [];
  const [format, names] = [await formatOf(job), [] as string[]];
  for (const { org, day, totals } of Object.values(state.partitions)) {
    if (org !== orgFolder(job.org) || (totals.lastCommitAt ?? 0) < startedAt) continue;
    for (const object of (await ledger.partition(state, org, day)).objects.values()) {
      const name = object.runId === runId && object.state === 'committed' && format.orgOf(object.key);
      if (name && orgFolder(name) !== org) names.push(orgFolder(name));
    }
  }
  return names;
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
