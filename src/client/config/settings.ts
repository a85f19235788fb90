import { isDate } from 'node:util/types';
import * as z from 'zod';
import { UsageError } from '../../model/errors.js';
import { type Flag, kebab } from '../../model/flag.js';
import { FLAGS, type FlagName, type Settings } from './flags.js';

const WHOLE_NUMBER = /^\s*\+?(?:\d+|\d{1,3}(?:[,_]\d{3})+)(?:\.0+)?\s*$/;

function schemaOf({ kind, choices, least = 0, repeatable }: Flag): z.ZodType {
  if (kind === 'switch') {
    return z.union([z.boolean(), z.string().trim().pipe(z.stringbool())], { error: 'must be true or false' });
  }
  if (kind === 'list') {
    const error = 'must be one or more names, with commas between';
    const names = (value: string | string[]) =>
      [value]
        .flat()
        .join()
        .toLowerCase()
        .match(/[^\s,]+/g) ?? [];
    return z
      .union([z.string(), z.array(z.string())], { error })
      .transform(names)
      .refine((all) => all.length > 0, { error });
  }
  if (kind === 'sinks') {
    const error = 'must be a URL or a list of URLs';
    const url = z.string({ error }).min(1, { error });
    return z.union([url, z.array(url)], { error }).transform((value) => [value].flat());
  }
  if (kind === 'count') {
    const error = `must be a whole number, ${least} or more`;
    const fromText = (value: unknown) =>
      typeof value === 'string' && WHOLE_NUMBER.test(value) ? Number(value.replace(/[,_]/g, '')) : value;
    return z.preprocess(fromText, z.number({ error }).int({ error }).min(least, { error }));
  }
  const error = choices ? `must be one of ${choices.join(', ')}` : 'must be text that is not empty';
  const text = z.string({ error }).min(1, { error });
  if (repeatable) return z.union([text, z.array(text).min(1)], { error }).transform((value) => [value].flat().join());
  return choices ? text.trim().toLowerCase().pipe(z.enum(choices, { error })) : text;
}

/** A `Date` is a moment, and never a whole day, except for a flag that takes only days. */
function dateText(date: Date, { value }: Flag, place: string): string {
  if (Number.isNaN(date.getTime())) throw new UsageError(`${place} is an invalid Date.`);
  return value === 'date' ? date.toISOString().replace('T00:00:00.000Z', '') : date.toISOString();
}

/** JSON would show a `URL` or a `Date` as the text that it is not, and `NaN` as null. */
function describe(value: unknown): string {
  if (typeof value === 'object' && value && 'toJSON' in value) return `a ${value.constructor.name} object`;
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : JSON.stringify(value);
}

/** `placeOf` names a setting in a message: as a flag, or as a key of a file. */
export function checkSettings(
  given: Record<string, unknown>,
  placeOf = (name: string) => `--${kebab(name)}`,
): Settings {
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    entries.map(([name, value]) => {
      if (!Object.hasOwn(FLAGS, name)) throw new UsageError(`There is no setting "${name}".`);
      const flag: Flag = FLAGS[name as FlagName];
      const parsed = schemaOf(flag).safeParse(
        flag.moment && isDate(value) ? dateText(value, flag, placeOf(name)) : value,
      );
      if (parsed.success) return [name, parsed.data];
      // The value of a sink or a JSON document may hold a password, so it is not quoted.
      const shown = ['sinks', 'document'].includes(flag.kind) ? '' : `, and is ${describe(value)}`;
      throw new UsageError(`${placeOf(name)} ${parsed.error.issues[0]?.message}${shown}.`);
    }),
  );
}
