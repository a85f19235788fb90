// Sorts what the ledger knows by organisation and source, which is how coverage is judged.

import type { Format } from '../../formats/format.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { Listing } from '../../ledger/listings.js';
import type { PartitionIndex, State } from '../../ledger/state.js';
import { compareText, groupBy, mapAhead, sortedSet } from '../../model/collections.js';
import { DEFAULT_ORG, orgFolder } from '../../model/org-folder.js';
import { isDay } from '../../model/time.js';

/** One organisation's share of a source, with the runs over that source, or over a folder above or below it. */
export interface Archive {
  source: string;
  /** Those of the source and of folders above it. */
  listings: Listing[];
  /** What its runs, and those over folders below it, ended without. */
  failed: (Listing['failed'][number] & { source: string })[];
  /** The ledger has no object of it, so it answers only for the times that it was asked for. */
  isEmpty: boolean;
}

export interface OrgArchives {
  org: string | null;
  archives: Archive[];
  /** In order of their days. */
  indexes: PartitionIndex[];
}

export const liesWithin = (url: string, source: string) => `${url}/`.startsWith(`${source}/`);

export async function archivesOf(
  ledger: Ledger,
  state: State,
  format: Format,
  wanted: { org?: string; source?: string },
): Promise<OrgArchives[]> {
  const all = Object.values(await ledger.listings(state));
  const isWanted = (url: string) => !wanted.source || liesWithin(url, wanted.source) || liesWithin(wanted.source, url);
  const listings = all.filter(({ source }) => isWanted(source));
  const urls = sortedSet(all.map(({ source }) => source));
  const partitions = Object.values(state.partitions).filter(({ org }) => org === (wanted.org ?? org));
  const byOrg = groupBy(
    partitions.sort((a, b) => compareText(a.day, b.day)),
    ({ org }) => org,
  );
  const orgOfKey = (listing: Listing, key: string) => listing.org ?? orgFolder(format.orgOf(key) ?? DEFAULT_ORG);

  const sourcesByOrg = new Map<string, Set<string>>();
  const add = (org: string, source: string) => {
    if (org === (wanted.org ?? org) && isWanted(source))
      sourcesByOrg.set(org, (sourcesByOrg.get(org) ?? new Set<string>()).add(source));
  };
  await mapAhead(partitions, async ({ org, day, totals }) => {
    // The totals leave out objects that gave no row, and those of the first release name no source.
    const named = urls.length === 1 ? urls : (totals.sources ?? []);
    const objects = named.length > 0 ? [] : [...(await ledger.partition(state, org, day)).objects.values()];
    for (const source of [...named, ...objects.map(({ source }) => source)]) add(org, source);
  });
  for (const listing of listings)
    for (const { key } of listing.failed) if (!isDay(key)) add(orgOfKey(listing, key), listing.source);

  const archiveOf = (org: string | null, source: string, isEmpty: boolean): Archive => {
    const own = listings.filter((listing) => listing.org === undefined || listing.org === (org ?? listing.org));
    const failed = own
      .filter((listing) => liesWithin(listing.source, source))
      .flatMap((listing) =>
        listing.failed
          .filter(({ key }) => org === null || isDay(key) || orgOfKey(listing, key) === org)
          .map((failure) => ({ ...failure, source: listing.source })),
      );
    return { source, listings: own.filter((listing) => liesWithin(source, listing.source)), failed, isEmpty };
  };
  const found: OrgArchives[] = sortedSet(sourcesByOrg.keys()).map((org) => {
    const sources = wanted.source ? [wanted.source] : outermost([...(sourcesByOrg.get(org) ?? [])]);
    return { org, archives: sources.map((source) => archiveOf(org, source, false)), indexes: byOrg.get(org) ?? [] };
  });

  // A run may have ended before it read anything, or have been given a folder above those with objects.
  const isCounted = ({ source, org }: Listing) =>
    found.some(
      (each) => each.org === (org ?? each.org) && each.archives.some((archive) => liesWithin(source, archive.source)),
    );
  const isOfOrg = ({ org = wanted.org }: Listing) => org === (wanted.org ?? org);
  const others = wanted.source && found.length > 0 ? [] : listings.filter((each) => isOfOrg(each) && !isCounted(each));
  for (const [name, ofOrg] of groupBy(others, ({ org }) => org ?? wanted.org ?? '')) {
    const org = name || null;
    const sources = outermost(ofOrg.map(({ source }) => source));
    const archives = sources.map((source) => archiveOf(org, source, sourcesByOrg.size > 0));
    found.push({ org, archives, indexes: [] });
  }
  if (found.length > 0) return found;
  return [
    { org: wanted.org ?? null, archives: [{ source: '', listings: [], failed: [], isEmpty: false }], indexes: [] },
  ];
}

const outermost = (sources: string[]) =>
  sortedSet(sources.filter((url) => !sources.some((other) => other !== url && liesWithin(url, other))));
