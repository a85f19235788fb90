import * as z from 'zod';
import { UsageError } from '../../model/errors.js';
import { FLAGS, type Flag, type FlagName, kebab, type Settings } from './flags.js';

const WHOLE_NUMBER = /^\s*\+?(?:\d+|\d{1,3}(?:[,_]\d{3})+)(?:\.0+)?\s*$/;

function schemaOf({ kind, choices, least = 0 }: Flag): z.ZodType {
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
  return choices ? text.trim().toLowerCase().pipe(z.enum(choices, { error })) : text;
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
      const parsed = schemaOf(FLAGS[name as FlagName]).safeParse(value);
      if (parsed.success) return [name, parsed.data];
      // What was meant as a sink or a resolver may hold a password.
      const shown = ['sinks', 'document'].includes(FLAGS[name as FlagName].kind)
        ? ''
        : `, and is ${JSON.stringify(value)}`;
      throw new UsageError(`${placeOf(name)} ${parsed.error.issues[0]?.message}${shown}.`);
    }),
  );
}

/** The settings of the config file, but for those `notFromFile`, with the given ones over them. */
export async function loadSettings(
  given: Record<string, unknown>,
  notFromFile: readonly FlagName[] = [],
): Promise<Settings> {
  const settings = checkSettings(given);
  if (!settings.config && !settings.modules && !settings.layers) return settings;
  const { readConfig } = await import('./config-file.js');
  const { withModulesChecked } = await import('./modules.js');
  const fromFile = settings.config === undefined ? {} : readConfig(settings.config);
  for (const name of notFromFile) delete fromFile[name];
  // The two flags make one choice, so either replaces the file's.
  if (settings.modules || settings.layers) for (const name of ['modules', 'layers'] as const) delete fromFile[name];
  return withModulesChecked({ ...fromFile, ...settings });
}
