import type { Format } from '../../formats/format.js';
import { UsageError } from '../../model/errors.js';
import { type BodiesSetting, type BuiltInModule, EVENTS } from '../../model/module.js';

export const BODIES = 'bodies';

/** Changes with anything that gives other rows or another survey for the same bodies. */
const VERSION = 1;
const BODY_COLUMNS: Record<string, string> = { 'event-hubs': 'body', ses: 'event_data' };

/** A format's own modules, and `bodies` where it is on. */
export function builtInModules(format: Format, setting?: BodiesSetting): BuiltInModule[] {
  const { name, columns, identity, modules = [] } = format;
  const isCapture = name === 'event-hubs';
  if (!(setting?.enabled ?? isCapture)) return [...modules];
  const column = BODY_COLUMNS[name] ?? 'data';
  if (!columns.some((each) => each.name === column)) {
    throw new UsageError(`--format ${name} has no column "${column}" to type. Leave out --bodies and --body-schema.`);
  }
  const beside = [...identity, ...(isCapture ? ['enqueued_time'] : []), '_event_time', '_source_key', '_source_offset'];
  const bodies = { column, beside, pinned: setting?.schema };
  const sql = JSON.stringify([VERSION, bodies]);
  return [...modules, { name: BODIES, sql, layer: 'silver', dependsOn: [EVENTS], per: 'day', bodies }];
}
