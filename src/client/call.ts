// From the options of a library call to the settings and the observer that app/ takes.

import { UsageError } from '../model/errors.js';
import type { HealProgress } from '../model/heal.js';
import type { ReplayProgress } from '../model/replay.js';
import type { Progress } from '../model/run.js';
import { anySignal } from '../model/signals.js';
import { withKnownSettings } from './app/remembered.js';
import { withWriteHeaders } from './app/write-headers.js';
import { readSettings, withModules } from './config/load-settings.js';
import { checkMaskUse } from './config/sink-settings.js';
import { ACCEPTED, ALWAYS, VERBS, type VerbName } from './config/verbs.js';
import type { Observer } from './temporal/observer.js';

interface Given {
  log?(line: string): void;
  onProgress?(progress: Progress | ReplayProgress | HealProgress): void;
  signal?: AbortSignal;
}

/** A caller who gives one of these expects it to narrow the result. */
const FILTERS = [
  'from',
  'to',
  'org',
  'run',
  'where',
  'have',
  'cid',
  'day',
  'writtenSince',
  'module',
  'modules',
  'layers',
];

/** The given options that the verb has no use for. */
function unusedBy(verb: VerbName, options: object): string[] {
  const taken: string[] = [...VERBS[verb].flags, ...ALWAYS, ...ACCEPTED, 'log', 'onProgress', 'signal'];
  return Object.entries(options).flatMap(([name, value]) => (value === undefined || taken.includes(name) ? [] : name));
}

export function refuseUnused(verb: VerbName, options: object, among?: readonly string[]): void {
  const name = unusedBy(verb, options).find((name) => among?.includes(name) ?? true);
  if (name) throw new UsageError(`${verb} takes no option "${name}". "salvage ${verb} --help" lists its flags.`);
}

/**
 * A listener is called from timers, where its error would end the process. It stops the call instead, as the signal
 * does.
 */
function observerOf({ log, onProgress, signal }: Given, verb: VerbName): Observer {
  const failed = new AbortController();
  const guarded =
    <Value>(listener?: (value: Value) => unknown) =>
    (value: Value | undefined) => {
      // Async, so that it catches both a throw and a rejection.
      const call = async () => value !== undefined && listener?.(value);
      call().catch((error) => failed.abort(error));
    };
  const progress = onProgress && guarded(onProgress);
  return {
    log: guarded(log),
    signal: anySignal(signal, failed.signal),
    progress,
    replayProgress: progress,
    healProgress: verb === 'heal' ? progress : undefined,
  };
}

/** Takes any setting, so that one object of options can serve several functions. It logs a filter that it ignores. */
export async function prepare(verb: VerbName, options: Given) {
  const { log: _log, onProgress: _onProgress, signal, ...given } = options;
  signal?.throwIfAborted();
  const observer = observerOf(options, verb);
  for (const name of unusedBy(verb, given).filter((name) => FILTERS.includes(name)))
    observer.log(`${verb} takes no option "${name}", and ignores it.`);
  const known = await withKnownSettings(await readSettings(given, verb, observer.log), verb, observer);
  const settings = await withWriteHeaders(known, verb, observer.log);
  checkMaskUse(settings, verb, false, observer.log);
  return [await withModules(settings, verb), observer] as const;
}

/** Refuses a setting that the verb would ignore, as the command line does: `org` must not seem to narrow a vacuum. */
export function prepareStrictly(verb: VerbName, options: Given) {
  refuseUnused(verb, options);
  return prepare(verb, options);
}
