import type { Format } from '../../formats/format.js';
import { definitionNamed } from '../../formats/registry.js';
import { UsageError } from '../../model/errors.js';
import { type BodiesSetting, type BuiltInModule, EVENTS } from '../../model/module.js';

export const BODIES = 'bodies';

/** Raise it with any change that makes the rows of a built table wrong. Every table is then rebuilt. */
const VERSION = 1;

/** A format's own modules, and `bodies` where it is on. */
export function builtInModules(format: Format, setting?: BodiesSetting): BuiltInModule[] {
  const { name, identity, body, modules = [] } = format;
  if (!(setting?.enabled ?? definitionNamed(name)?.bodiesByDefault)) return [...modules];
  if (!body) throw new UsageError(`--format ${name} has no JSON body to type. Leave out --bodies and --body-schema.`);
  const beside = [...identity, ...(body.beside ?? []), '_event_time', '_source_key', '_source_offset'];
  const bodies = { column: body.column, beside, pinned: setting?.schema };
  const sql = JSON.stringify([VERSION, bodies]);
  return [...modules, { name: BODIES, sql, layer: 'silver', dependsOn: [EVENTS], per: 'day', bodies }];
}
