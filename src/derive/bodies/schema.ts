import { compareText } from '../../model/collections.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { KIND, pointerStep } from './body.js';

/** Each scalar type, narrowest first, with the kinds that it holds without loss. */
export const SCALARS = {
  boolean: { sql: 'BOOLEAN', holds: KIND.boolean },
  bigint: { sql: 'BIGINT', holds: KIND.small | KIND.long },
  decimal: { sql: 'DECIMAL(38,0)', holds: KIND.small | KIND.long | KIND.huge },
  double: { sql: 'DOUBLE', holds: KIND.small | KIND.double },
  text: { sql: 'VARCHAR', holds: KIND.string },
  json: { sql: 'VARCHAR', holds: -1 },
} as const;

export type Scalar = keyof typeof SCALARS;
/** By the body's own keys. */
export type Fields = { readonly [key: string]: BodyType };
export type BodyType = Scalar | [BodyType] | Fields;

export const MOST_DEPTH = 12;

export const fieldsOf = (fields: Fields) => Object.entries(fields).sort(([a], [b]) => compareText(a, b));

/** The columns of what `salvage schema --json` prints. `place` names the text in an error message. */
export function parseBodySchema(text: string, place: string): Fields {
  const refuse = (cause: string) =>
    new UsageError(`${place}: ${cause}. "salvage schema --json" prints a file to start from.`);
  const isMap = (value: unknown): value is Record<string, unknown> =>
    typeof value === 'object' && value !== null && !Array.isArray(value);
  const fields = (map: Record<string, unknown>, path: string, depth: number): Fields =>
    Object.fromEntries(
      Object.keys(map)
        .sort(compareText)
        .map((key) => [key, type(map[key], path + pointerStep(key), depth + 1)]),
    );
  const type = (value: unknown, path: string, depth: number): BodyType => {
    if (depth > MOST_DEPTH) throw refuse(`${path} lies deeper than ${MOST_DEPTH} levels; make its parent "json"`);
    if (typeof value === 'string' && Object.hasOwn(SCALARS, value)) return value as Scalar;
    if (Array.isArray(value) && value.length === 1) return [type(value[0], `${path}/*`, depth + 1)];
    if (isMap(value) && Object.keys(value).length > 0) return fields(value, path, depth);
    throw refuse(`${path} must be ${Object.keys(SCALARS).join(', ')}, a list of one type, or an object of types`);
  };
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch (error) {
    throw refuse(`it is not JSON (${messageOf(error)})`);
  }
  if (!isMap(document) || !isMap(document.columns)) throw refuse('it must hold an object "columns"');
  return fields(document.columns, '', 0);
}
