import type { Sending } from '../../deliver/replay/record.js';
import { grouped } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import { shortHash } from '../../model/hash.js';
import type { MessageOptions } from '../../model/message-options.js';
import { parseWindow } from '../../model/time.js';
import { parseTarget } from '../../outputs/registry.js';
import { canonicalEndpoint } from '../../stores/url.js';
import type { Settings } from './flags.js';
import { haveOf } from './have.js';
import { orgOf } from './job.js';
import { messageOptionsOf } from './message-options.js';

/** Each request under way takes a socket, and holds its events in memory. */
const MOST = { concurrency: 1000, batch: 10_000 };

export interface ReplayRequest {
  /** The same for the same selection flags and target, which is how the same command finds its replay again. */
  key: string;
  sending: Sending;
  messages: MessageOptions;
  /** Environment variables for the worker. They hold the secrets that `sending` must not store. */
  secrets: Record<string, string>;
}

export function replayRequestOf(settings: Settings): ReplayRequest {
  const {
    target,
    targetEndpoint: endpoint,
    targetProfile: profile,
    region,
    rate,
    maxRefusals,
    concurrency,
    batch,
  } = settings;
  if (target === undefined)
    throw new UsageError('--target is missing. Give the URL of an HTTP endpoint, a queue, a topic or a stream.');
  for (const name of ['concurrency', 'batch'] as const)
    if ((settings[name] ?? 0) > MOST[name]) throw new UsageError(`--${name} may be ${grouped(MOST[name])} at most.`);
  for (const name of ['batchFormat', 'dedupesBy'] as const)
    if (settings[name] && batch === undefined)
      throw new UsageError(`--${kebab(name)} belongs to --batch. Add that, or leave this out.`);
  const access = { endpoint: endpoint && canonicalEndpoint(endpoint), profile, region };
  const { spec, identity, secrets = {} } = parseTarget(target, access, settings);
  const { from, to, run, where, idColumn } = settings;
  const selection = [
    parseWindow(from, to),
    orgOf(settings),
    run?.trim(),
    where?.trim(),
    haveOf(settings)?.identity,
    idColumn,
  ];
  const sending = { target: spec, rate, maxRefusals, concurrency, batch };
  return { key: shortHash([identity, selection]), sending, messages: messageOptionsOf(settings), secrets };
}
