import { isMap } from '../../model/collections.js';
import { isNull } from '../../model/config-value.js';
import { UsageError } from '../../model/errors.js';
import type { FileKey } from '../../model/flag.js';
import type { LiftedColumn, LiftedType } from './options.js';

const TYPE_WORDS: Record<LiftedType, RegExp> = {
  text: /^(?:text|string|varchar)$/,
  int64: /^(?:int64|int|integer|bigint|long)$/,
  double: /^(?:double|float|float64)$/,
  boolean: /^(?:boolean|bool)$/,
  timestamp: /^(?:timestamp|timestamptz|datetime)$/,
};
const SHAPE = 'Write each like "amount: { path: payment.amount, type: double }".';

/** Reads `columns`: names with a type or a `{ path, type }` each, or a list of names or of `{ name, path, type }`. */
function readColumns(value: unknown, file: string): LiftedColumn[] {
  const refuse = (problem: string) => new UsageError(`${file}: "columns" ${problem}. ${SHAPE}`);
  const column = (given: unknown, key?: string): LiftedColumn => {
    const short = isNull(given) ? {} : key === undefined ? { name: given } : { type: given };
    const entries = Object.entries(isMap(given) ? given : short).filter(([, each]) => !isNull(each));
    const {
      name = key,
      path = name,
      type = 'text',
      ...rest
    } = Object.fromEntries(entries.map(([word, each]) => [word.toLowerCase(), each]));
    const [unknown] = Object.keys(rest);
    if (unknown) throw refuse(`has the unknown key ${JSON.stringify(unknown)}`);
    if (typeof name !== 'string' || typeof path !== 'string' || typeof type !== 'string') {
      throw refuse('has an entry whose name, path or type is missing or is not text');
    }
    const [known = type] = Object.entries(TYPE_WORDS).find(([, words]) => words.test(type.trim().toLowerCase())) ?? [];
    return { name: name.trim(), path, type: known as LiftedType };
  };
  if (isNull(value)) return [];
  if (Array.isArray(value)) return value.map((each) => column(each));
  if (!isMap(value)) throw refuse('must name columns');
  return Object.entries(value).map(([name, each]) => column(each, name));
}

const text = { type: 'string' };
const columnSchema = {
  type: 'object',
  properties: { name: text, path: text, type: { enum: Object.keys(TYPE_WORDS) } },
  additionalProperties: false,
};

export const columnsKey: FileKey<LiftedColumn[]> = {
  help: 'fields to lift into typed columns',
  schema: {
    anyOf: [
      { type: 'array', items: columnSchema },
      { type: 'object', additionalProperties: { anyOf: [text, columnSchema] } },
    ],
  },
  read: readColumns,
};
