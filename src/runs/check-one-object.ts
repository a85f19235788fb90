import type { Context } from '../ledger/context.js';
import type { State } from '../ledger/state.js';
import { UsageError } from '../model/errors.js';
import type { Job } from '../model/job.js';
import type { Location } from '../model/location.js';
import { contains, schemeOf } from '../stores/url.js';

/**
 * The ledger knows an object by its source and key. One that is a source by itself has another pair than it has in a
 * folder above it, so a destination that read it both ways would have its records twice.
 */
export async function checkOneObject({ open }: Pick<Context, 'open'>, state: State, job: Job): Promise<void> {
  if (Object.keys(state.partitions).length === 0) return;
  const isAbove = async (outer: Location, inner: Location) =>
    (await contains(outer, inner)) && !(await contains(inner, outer));
  const isOneObject = async (url: string) => (await open({ ...job.source, url })).isOneObject?.();
  const { url } = job.source;
  for (const { source: earlier } of Object.values(state.jobs)) {
    if (earlier.url === url || schemeOf(earlier.url) !== schemeOf(url)) continue;
    if ((await isAbove(earlier, job.source)) && (await isOneObject(url))) {
      throw new UsageError(
        `${url} lies in ${earlier.url}, which this destination has read, so its records could double. ` +
          'Give that folder as --source, or another --dest.',
      );
    }
    if ((await isAbove(job.source, earlier)) && (await isOneObject(earlier.url))) {
      throw new UsageError(
        `${url} holds ${earlier.url}, which this destination has read by itself, so its records would double. ` +
          'Give another --dest.',
      );
    }
  }
}
