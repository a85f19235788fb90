import type { Context } from '../../ledger/context.js';
import type { Ledger } from '../../ledger/ledger.js';
import { destinationFolderAround } from '../../ledger/own-folders.js';
import { OWN_FOLDERS } from '../../ledger/paths.js';
import { stateFor } from '../../ledger/reset.js';
import type { State } from '../../ledger/state.js';
import { isFault, messageOf, UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import type { Location } from '../../model/location.js';
import { isFolderSink, sinkAt } from '../../outputs/registry.js';
import type { Feed } from '../../outputs/sinks/sink.js';
import { contains } from '../../stores/url.js';
import { feedOf } from './feed.js';

/** Refuses a sink of the job that cannot work. A sink that the ledger already knows may be temporarily down. */
export async function checkSinks({ open }: Pick<Context, 'open'>, job: Job, ledger: Ledger): Promise<void> {
  if (!job.sinks) return;
  const read = async () => stateFor(await ledger.read(), job);
  const state = await read();
  for (const location of job.sinks) {
    await checkSinkPlace({ open }, location, job, state);
    const feed = await feedOf(job, state, job.dest, location, new AbortController().signal);
    try {
      await checkSink({ open }, location, feed);
    } catch (cause) {
      // A run that began at the same moment may have made the destination and claimed the sink since.
      if (!state.destination && (await read()).destination) return checkSinks({ open }, job, ledger);
      if (cause instanceof UsageError) throw cause;
      if (!state.sinks?.[location.url] || isFault(cause, 'denied')) throw new UsageError(messageOf(cause), { cause });
    }
  }
}

/** Connects to a sink, and writes nothing. A `UsageError` means that a retry cannot help. */
export async function checkSink({ open }: Pick<Context, 'open'>, location: Location, feed: Feed): Promise<void> {
  const output = sinkAt(location.url);
  const opened = await (output.kind === 'stream'
    ? output.open({ kind: output.name, ...location }, { signal: feed.signal })
    : output.open(location, feed, open));
  try {
    await opened.check?.();
  } finally {
    await opened.close();
  }
}

/** Refuses a folder that overlaps the source, a folder of the destination or another sink. */
export async function checkSinkPlace(
  context: Pick<Context, 'open'>,
  sink: Location,
  { source, dest, sinks = [], droppedSinks }: Pick<Job, 'dest' | 'sinks' | 'droppedSinks'> & { source?: Location },
  state: State,
): Promise<void> {
  if (!isFolderSink(sink.url)) return;
  const known = Object.values(state.sinks ?? {}).map(({ location }) => location);
  const all = [...sinks, ...known.filter(({ url }) => !droppedSinks?.includes(url))];
  const folders = all.filter(({ url }) => isFolderSink(url));
  const taken: [string, Location][] = [
    ...(source ? [['the source', source] satisfies [string, Location]] : []),
    ...OWN_FOLDERS.map((name): [string, Location] => ["the destination's", { ...dest, url: `${dest.url}/${name}` }]),
    ...folders.filter(({ url }) => url !== sink.url).map((other): [string, Location] => ['the sink', other]),
  ];
  for (const [what, place] of taken) {
    if ((await contains(place, sink)) || (await contains(sink, place))) {
      throw new UsageError(`The sink ${sink.url} overlaps ${what} ${place.url}. Give it a folder of its own.`);
    }
  }
  const foreign = await destinationFolderAround(context, sink);
  if (foreign)
    throw new UsageError(
      `The sink ${sink.url} overlaps another destination's ${foreign}. Give it a folder of its own.`,
    );
}
