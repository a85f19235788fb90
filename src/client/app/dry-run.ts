import { definitionNamed, formatOf } from '../../formats/registry.js';
import { feedDryRun } from '../../ingest/dry-run/feed.js';
import { type Preview, previewOf } from '../../ingest/dry-run/preview.js';
import { asReadInto } from '../../ledger/destination.js';
import type { Failure } from '../../model/run.js';
import type { Settings } from '../config/flags.js';
import { jobOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { stateMetBy, withSample } from './sampled.js';

/** A format with a dry run of its own has its own fields in place of `Preview`'s. */
export interface DryRunResult extends Partial<Preview> {
  status: 'dryRun';
  objects: { read: number; failed: number };
  failures: Failure[];
}

/** What the window holds under these settings, whatever is done already. `details` and `totals` are for a person. */
export async function dryRun(settings: Settings, observer: Observer) {
  const asked = await jobOf({ ...settings, dest: settings.dest ?? '.' });
  await formatOf(asked);
  const definition = definitionNamed(asked.format);
  await definition?.check?.(asked, settings, observer.log);
  const options = { hasDest: settings.dest !== undefined };
  const sampled = await withSample(asked, observer, options);
  for (const misfit of sampled.misfits) observer.log(misfit);
  const job = asReadInto(await stateMetBy(asked, options), sampled.job);
  const collector = (await definition?.dryRun?.begin(job)) ?? previewOf(await formatOf(job));
  const { read, failures } = await feedDryRun(contextOf(observer), job, collector);
  const { fields, details, totals } = collector.result(read);
  const result: DryRunResult = { status: 'dryRun', objects: { read, failed: failures.length }, ...fields, failures };
  return { result, details, totals };
}
