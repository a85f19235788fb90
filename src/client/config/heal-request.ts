import { statSync } from 'node:fs';
import { thisActor } from '../../ledger/evidence.js';
import { parseDuration } from '../../model/duration.js';
import { UsageError } from '../../model/errors.js';
import { shortHash } from '../../model/hash.js';
import type { HealSpec } from '../../model/heal-spec.js';
import { isStream } from '../../outputs/registry.js';
import type { Settings } from './flags.js';
import { haveOf } from './have.js';
import { sourceOf } from './job.js';
import { replayRequestOf } from './replay-request.js';

const DEFAULT_CONFIRM_WAIT = '15s';

export interface HealRequest {
  spec: HealSpec;
  /** Environment variables for the worker. They hold the secrets that `spec` must not store. */
  secrets: Record<string, string>;
}

/** The settings for a heal's recovery. `--rate` is the target's, and a stream sink's only where there is one. */
export const recoverySettingsOf = ({ rate, dryRun: _, ...settings }: Settings): Settings => ({
  ...settings,
  ...(settings.sink?.some(isStream) && { rate }),
});

export function healRequestOf(settings: Settings, guard?: HealSpec['guard']): HealRequest {
  const list = haveOf(settings);
  if (!list)
    throw new UsageError('--have is missing. Give the consumer as a postgres:// or HTTP URL, or a file of its ids.');
  const { have, idColumn } = list;
  if (have.kind === 'file' && guard)
    throw new UsageError('A guard asks the consumer at each turn, so --have must be a postgres:// or HTTP URL.');
  if (have.kind === 'file' && statSync(have.url, { throwIfNoEntry: false })?.isFile() !== true)
    throw new UsageError(`--have ${have.url} is not a file. A heal reads it more than once, so it cannot be a pipe.`);
  const window = guard && { from: undefined, to: undefined };
  const { key, sending, messages, secrets } = replayRequestOf({ ...settings, ...window, run: undefined });
  const { haveNone, where, maxHeal, again, confirmWait = DEFAULT_CONFIRM_WAIT } = settings;
  const confirmMs = /^\s*0+\s*[a-z]*\s*$/i.test(confirmWait) ? 0 : parseDuration('--confirm-wait', confirmWait);
  // An open heal's messages are made already, so other masks make another heal.
  const healKey = shortHash([key, sourceOf(settings).url, messages, guard !== undefined]);
  const spec = {
    key: healKey,
    by: thisActor(),
    have,
    idColumn,
    haveNone,
    where,
    sending,
    maxHeal,
    confirmMs,
    again,
    guard,
  };
  return {
    spec: { ...spec, messages: { ...messages, prefersOriginal: true } },
    secrets: { ...secrets, ...list.secrets },
  };
}
