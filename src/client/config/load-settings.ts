import { kebab } from '../../model/flag.js';
import type { Settings } from './flags.js';
import { checkSettings } from './settings.js';
import { VERBS, type VerbName } from './verbs.js';

/** The config file's settings that apply to the verb, overridden by the `given` ones. */
export async function loadSettings(
  given: Record<string, unknown>,
  verb: VerbName = 'recover',
  log?: (line: string) => void,
): Promise<Settings> {
  const settings = checkSettings(given);
  if (!settings.config && !settings.modules && !settings.layers) return settings;
  const { readConfig } = await import('./config-file.js');
  const { withModulesChecked } = await import('./modules.js');
  const { flags, notFromFile = [], ignoresAloud = [] } = VERBS[verb];
  const fromFile = settings.config === undefined ? {} : readConfig(settings.config);
  for (const name of ignoresAloud.filter((name) => name in fromFile && !(name in settings)))
    log?.(`${verb} ignores the config file's "${kebab(name)}".`);
  for (const name of notFromFile) delete fromFile[name];
  // `--modules` and `--layers` form one selection, so either flag replaces both keys of the file.
  if (settings.modules || settings.layers) for (const name of ['modules', 'layers'] as const) delete fromFile[name];
  const all = { ...fromFile, ...settings };
  // Only verbs that take modules are checked. The check reads `format`, which for export is not the archive's format.
  return flags.includes('modules') || flags.includes('module') ? withModulesChecked(all) : all;
}
