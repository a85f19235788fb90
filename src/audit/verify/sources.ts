import { listedWindow, type Survey, surveySource } from '../../ingest/plan/survey.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import { groupBy, someOf } from '../../model/collections.js';
import { isFault, UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import { keySchemeOf } from '../../model/key-time.js';
import type { Location } from '../../model/location.js';
import type { Window } from '../../model/time.js';
import type { Source } from '../../stores/store.js';
import type { Inspection } from './inspection.js';

/** A source that some run read. `url` is the ledger's name for it, and `store` is where it is now. */
export interface OpenSource {
  url: string;
  store: Source;
  /** One for each distinct way in which runs listed it. */
  jobs: Job[];
  survey: Survey;
}

export interface Sources {
  open: Map<string, OpenSource>;
  /** Why each of the others cannot be listed. */
  unreachable: Map<string, string>;
}

export async function openSources(inspection: Inspection, override: Partial<Location> = {}): Promise<Sources> {
  const { context, state, starts } = inspection;
  const urls = Object.keys(state.jobs);
  if (override.url !== undefined && urls.length > 1 && !urls.includes(override.url)) {
    throw new UsageError(
      `This destination was read from several sources (${someOf(urls)}), so --source cannot say which one moved. ` +
        'Name one of them, or leave --source out.',
    );
  }
  const given = Object.fromEntries(Object.entries(override).filter(([, value]) => value !== undefined));
  const listings = [...starts.values()].filter(({ kind }) => kind !== 'rollback').map(({ job }) => job);
  const bySource = groupBy(listings, ({ source }) => source.url);
  const sources: Sources = { open: new Map(), unreachable: new Map() };
  for (const [url, { source }] of Object.entries(state.jobs)) {
    const location = urls.length === 1 || url === (override.url ?? url) ? { ...source, ...given } : source;
    const distinct = (bySource.get(url) ?? []).map(
      (job) => [JSON.stringify([job.window, job.marginMinutes, job.marginAfter, job.org]), job] as const,
    );
    const jobs = [...new Map(distinct).values()];
    try {
      const store = await context.open(location);
      await store.check({ mustExist: true });
      sources.open.set(url, {
        url,
        store,
        jobs,
        survey: await surveySource(
          store,
          { window: reachOf(jobs), marginMinutes: 0, ...keySchemeOf(jobs.at(-1)) },
          context.signal,
        ),
      });
    } catch (error) {
      if (!(error instanceof UsageError || isFault(error, 'denied'))) throw error;
      sources.unreachable.set(url, error.message);
    }
  }
  return sources;
}

function reachOf(jobs: readonly Job[]): Window {
  return jobs.map(listedWindow).reduce<Required<Window>>(
    (reach, { from = -Infinity, to = Infinity }) => ({
      from: Math.min(reach.from, from),
      to: Math.max(reach.to, to),
    }),
    { from: Infinity, to: -Infinity },
  );
}

/** A committed object that the source still has, under this ETag. */
export interface Present {
  object: ObjectRecord;
  store: Source;
  etag: string;
}
