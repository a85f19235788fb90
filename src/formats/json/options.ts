import { parsePath, pathText } from '../../codecs/json/path.js';
import { timeFormatName } from '../../codecs/times/time-reader.js';
import { UsageError } from '../../model/errors.js';
import { zoneName } from '../../model/zone.js';

const LIFTED_TYPES = ['text', 'int64', 'double', 'boolean', 'timestamp'] as const;
export type LiftedType = (typeof LIFTED_TYPES)[number];

export interface LiftedColumn {
  name: string;
  path: string;
  type: LiftedType;
}

export type JsonOptions = {
  idField?: string;
  timeField?: string;
  timeFormat?: string;
  timeZone?: string;
  records?: string;
  columns?: LiftedColumn[];
};

const NAME = /^[A-Za-z]\w{0,62}$/;
/** `org_id` and `date` are partition folders, which query engines turn into columns. */
const TAKEN = ['event_id', 'data', 'org_id', 'date'];

/** Validates and normalises the settings. Undefined where there are none. */
export function jsonOptionsOf(given: JsonOptions): JsonOptions | undefined {
  const { idField, timeField, timeFormat, timeZone, records, columns = [] } = given;
  const spelled = (path: string, setting: string) => pathText(parsePath(path, setting));
  const taken = new Set(TAKEN);
  const checked = columns.map(({ name, path, type }) => {
    const place = `The column ${JSON.stringify(name)}`;
    const fix = 'Give it another name, and the field as its "path".';
    if (!NAME.test(name))
      throw new UsageError(`${place} must be a letter, then up to 62 letters, digits and "_". ${fix}`);
    if (taken.has(name.toLowerCase())) {
      throw new UsageError(`${place} clashes with the column ${name.toLowerCase()}, whatever the case. ${fix}`);
    }
    taken.add(name.toLowerCase());
    if (!LIFTED_TYPES.includes(type)) {
      throw new UsageError(`${place} has the type ${JSON.stringify(type)}. Use one of: ${LIFTED_TYPES.join(', ')}.`);
    }
    return { name, path: spelled(path, `${place}: the path`), type };
  });
  const options = {
    ...(idField !== undefined && { idField: spelled(idField, '--id-field') }),
    ...(timeField !== undefined && { timeField: spelled(timeField, '--time-field') }),
    ...(timeFormat !== undefined && { timeFormat: timeFormatName(timeFormat) }),
    ...(timeZone !== undefined && { timeZone: zoneName('--time-zone', timeZone) }),
    ...(records !== undefined && { records: listPathOf(records) }),
    ...(checked.length > 0 && { columns: checked }),
  };
  return Object.keys(options).length > 0 ? options : undefined;
}

/** It may end as JSONPath and jq write the items of a list. */
function listPathOf(text: string): string {
  const path = parsePath(text.trim().replace(/\.?\[\*?\]$|\.\*$/, ''), '--records');
  if (path.some((step) => typeof step === 'number'))
    throw new UsageError(
      `--records ${JSON.stringify(text)} has an index. Name the list by its keys, such as data.events.`,
    );
  return pathText(path);
}
