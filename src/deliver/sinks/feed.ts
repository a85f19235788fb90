import { formatOf } from '../../formats/registry.js';
import type { State } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import type { FormatSpec } from '../../model/job.js';
import type { Location } from '../../model/location.js';
import type { SinkLocation } from '../../model/sink.js';
import type { Feed } from '../../outputs/sinks/sink.js';
import { shownColumnsOf } from '../../table/schema.js';

export async function feedOf(
  spec: FormatSpec,
  state: State,
  dest: Location,
  { rejects }: SinkLocation,
  signal: AbortSignal,
): Promise<Feed> {
  const format = await formatOf(spec);
  if (rejects && !format.outcomes) throw new UsageError(`The format ${format.name} has no ${rejects} rows to deliver.`);
  const columns = shownColumnsOf(rejects ? 'rejects' : 'events', format);
  return {
    destinationId: state.destination?.id,
    destinationUrl: dest.url,
    columns,
    ...format.delivery,
    rejects: rejects && format.outcomes && { outcome: rejects, rules: format.outcomes },
    signal,
  };
}
