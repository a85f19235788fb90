import type { Settings } from './flags.js';
import { checkSettings } from './settings.js';
import { VERBS, type VerbName } from './verbs.js';

/** The settings of the config file that are meant for the verb, with the given ones over them. */
export async function loadSettings(given: Record<string, unknown>, verb: VerbName = 'recover'): Promise<Settings> {
  const settings = checkSettings(given);
  if (!settings.config && !settings.modules && !settings.layers) return settings;
  const { readConfig } = await import('./config-file.js');
  const { withModulesChecked } = await import('./modules.js');
  const { flags, notFromFile = [] } = VERBS[verb];
  const fromFile = settings.config === undefined ? {} : readConfig(settings.config);
  for (const name of notFromFile) delete fromFile[name];
  // The two flags make one choice, so either replaces the file's.
  if (settings.modules || settings.layers) for (const name of ['modules', 'layers'] as const) delete fromFile[name];
  const all = { ...fromFile, ...settings };
  // The check needs the archive's format, which `format` does not name for every verb.
  return flags.includes('modules') || flags.includes('module') ? withModulesChecked(all) : all;
}
