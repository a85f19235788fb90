// A message is often made where the command line is not known: in a worker, or for the ledger. So it suggests a command
// by its short form in double quotes, such as "salvage verify --repair", and this file adds what it needs to be pasted.

import { destSettings } from '../../model/dest-access.js';
import { asFlags, sourceSettings } from '../config/as-flags.js';
import { type FlagName, FORMAT_FLAGS, type Settings } from '../config/flags.js';
import { destOf, sourceOf } from '../config/job.js';
import type { RelativeTime } from '../config/relative-times.js';
import { DEST, SOURCE, TEMPORAL, VERBS, type VerbName } from '../config/verbs.js';

/** After "earlier" or "its", a command is named and not suggested. */
const SUGGESTED = /(?<!earlier |\b[Ii]ts )"salvage ([a-z-]+)((?: [^"]*)?)"/g;

const OF_PLAN = [...SOURCE, 'format', ...Object.keys(FORMAT_FLAGS), 'org', 'layout', 'keyZone', 'from', 'to'];

/** As a job has them, which is without a secret. One that is refused may hold a secret, and is left out. */
function placeIn(read: () => Settings): Settings {
  try {
    return read();
  } catch {
    return {};
  }
}

/** The flags that take the verb to the same destination and cluster. `plan` and `inspect` also get the source. */
function flagsFor(verb: VerbName, settings: Settings): string[] {
  const isOfSource = verb === 'plan' || verb === 'inspect';
  const names: readonly string[] = [...(verb === 'server' ? [] : DEST), ...TEMPORAL, ...(isOfSource ? OF_PLAN : [])];
  const places: readonly string[] = [...DEST, ...SOURCE];
  const dest = placeIn(() => destSettings(destOf(settings)));
  const source = isOfSource ? placeIn(() => sourceSettings(sourceOf(settings))) : {};
  const entries = [
    ...[source, dest].flatMap(Object.entries).filter(([, value]) => value !== undefined),
    ...Object.entries(settings).filter(([name]) => !places.includes(name)),
  ];
  const isCarried = (name: string) => names.includes(name) && VERBS[verb].flags.includes(name as FlagName);
  return asFlags(Object.fromEntries(entries.filter(([name]) => isCarried(name))));
}

/** A whole command. `words` must be quoted for a shell already. */
export const commandFor = (settings: Settings, verb: VerbName, words = '') =>
  ['salvage', verb, ...flagsFor(verb, settings), words].filter(Boolean).join(' ');

/** The message, with commands that can be pasted. "The same command" is another one where a time was relative. */
export function withWholeCommands(text: string, settings: Settings, relative: readonly RelativeTime[]): string {
  const times = relative.map(({ flag, given, absolute }) => `${flag} ${absolute} in place of ${given}`).join(' and ');
  return text
    .replace(/\b([Tt]he) same command\b/g, (same, the) => (times ? `${the} command with ${times}` : same))
    .replace(SUGGESTED, (short, verb: string, words: string) =>
      Object.hasOwn(VERBS, verb) && !/--(?:help|dest)\b/.test(words)
        ? `"${commandFor(settings, verb as VerbName, words.trim())}"`
        : short,
    );
}
