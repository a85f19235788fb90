import { kebab } from '../../model/flag.js';
import type { Settings } from './flags.js';
import { checkSettings } from './settings.js';
import { VERBS, type VerbName } from './verbs.js';

type Log = (line: string) => void;

/** The config file's settings that apply to the verb, overridden by the `given` ones. */
export async function loadSettings(
  given: Record<string, unknown>,
  verb: VerbName = 'recover',
  log?: Log,
): Promise<Settings> {
  return withModules(await readSettings(given, verb, log), verb);
}

/** The first half of `loadSettings`, for a caller that has more to add before the modules are checked. */
export async function readSettings(given: Record<string, unknown>, verb: VerbName, log?: Log): Promise<Settings> {
  const settings = checkSettings(given);
  if (settings.config === undefined) return settings;
  const { readConfig } = await import('./config-file.js');
  return { ...takenFromFile(readConfig(settings.config), settings, verb, log), ...settings };
}

/** Those of a file's settings that the verb takes from a file, and that `settings` do not override. */
export function takenFromFile(file: Settings, settings: Settings, verb: VerbName, log?: Log): Settings {
  const { notFromFile = [], ignoresAloud = [] } = VERBS[verb];
  for (const name of ignoresAloud.filter((name) => name in file && !(name in settings)))
    log?.(`${verb} ignores the config file's "${kebab(name)}".`);
  // `--modules` and `--layers` form one selection, so either flag replaces both keys of the file.
  const selection = settings.modules || settings.layers ? ['modules', 'layers'] : [];
  const dropped: string[] = [...notFromFile, ...selection, ...Object.keys(settings)];
  return Object.fromEntries(Object.entries(file).filter(([name]) => !dropped.includes(name)));
}

export async function withModules(settings: Settings, verb: VerbName): Promise<Settings> {
  const { flags } = VERBS[verb];
  // Only verbs that take modules are checked. The check reads `format`, which for export is not the archive's format.
  const takesModules = flags.includes('modules') || flags.includes('module');
  if (!takesModules || !(settings.definitions || settings.modules || settings.layers)) return settings;
  return (await import('./modules.js')).withModulesChecked(settings);
}
