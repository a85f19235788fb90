import { definitionNamed, FORMATS, formatName } from '../../formats/registry.js';
import { feedDryRun } from '../../ingest/dry-run.js';
import { oneOf } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import { jobOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';

/** What a first run of these settings would give. It opens no destination. `details` and `totals` are for a person. */
export async function dryRun(settings: Settings, observer: Observer) {
  const definition = definitionNamed(formatName(settings.format));
  if (!definition?.dryRun) {
    const formats = oneOf(FORMATS.filter((format) => format.dryRun).map(({ name }) => name));
    throw new UsageError(
      `recover --dry-run works with --format ${formats}. Add that, or leave it out. "salvage plan" shows what any run would read.`,
    );
  }
  const job = await jobOf({ ...settings, dest: settings.dest ?? '.' });
  await definition.check?.(job, settings, observer.log);
  const collector = await definition.dryRun.begin(job);
  const { read, failures } = await feedDryRun(contextOf(observer), job, collector);
  const { fields, details, totals } = collector.result(read);
  return {
    result: { status: 'dryRun', objects: { read, failed: failures.length }, ...fields, failures },
    details,
    totals,
  };
}
