// From what was typed to the settings that a command runs with. Whatever was not typed is said on stderr.

import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import { readSettings, withModules } from '../config/load-settings.js';
import { withAbsoluteTimes } from '../config/relative-times.js';
import { checkMaskUse } from '../config/sink-settings.js';
import { VERBS, type VerbName } from '../config/verbs.js';
import { note, rewordMessages } from './output.js';
import { STARTED_AT } from './started-at.js';
import { withWholeCommands } from './suggestions.js';
import { type Surroundings, withSurroundings } from './surroundings.js';

export async function settingsFor(
  { verb, given, operands }: { verb: VerbName; given: Record<string, unknown>; operands: string[] },
  surroundings: Surroundings = { env: process.env, folder: '.' },
  now = STARTED_AT,
): Promise<Settings> {
  const typed = { verb, operands, settings: await readSettings(given, verb, note) };
  let { settings, relative } = withAbsoluteTimes(await withSurroundings(typed, surroundings, note), verb, now);
  checkMaskUse(settings, verb, given.mask !== undefined, note);
  rewordMessages((text) => withWholeCommands(text, settings, relative));
  if (relative.length > 0)
    note(`${relative.map(({ flag, given, absolute }) => `${flag} ${given} is ${absolute}`).join(', and ')}.`);

  if (verb === 'schedule' ? operands[0] === 'create' : VERBS[verb].flags.includes('source'))
    settings = await (await import('../app/remembered.js')).withKnownSettings(settings, verb, { log: note });
  if (settings.dest !== undefined)
    settings = await (await import('../app/write-headers.js')).withWriteHeaders(settings, verb, note);
  if (verb === 'replay' && relative.length > 0) await refuseSecondReplay(settings);
  return withModules(settings, verb);
}

async function refuseSecondReplay(settings: Settings): Promise<void> {
  const doubt = await (await import('../app/earlier-replay.js')).describeEarlierReplay(settings);
  if (doubt && !settings.dryRun) throw new UsageError(doubt);
  if (doubt) note(doubt);
}
