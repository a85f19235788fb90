import { resolve } from 'node:path';
import type { Sending } from '../../deliver/replay/record.js';
import { UsageError } from '../../model/errors.js';
import { shortHash } from '../../model/hash.js';
import { parseWindow } from '../../model/time.js';
import { parseTarget } from '../../outputs/registry.js';
import { canonicalEndpoint } from '../../stores/url.js';
import type { Settings } from './flags.js';
import { orgOf } from './job.js';

export interface ReplayRequest {
  /** The same for the same selection flags and target, which is how the same command finds its replay again. */
  key: string;
  sending: Sending;
  /** Environment variables for the worker. They hold the secrets that `sending` must not store. */
  secrets: Record<string, string>;
}

export function replayRequestOf(settings: Settings): ReplayRequest {
  const { target, targetEndpoint: endpoint, targetProfile: profile, region, rate, maxRefusals } = settings;
  if (target === undefined)
    throw new UsageError('--target is missing. Give the URL of an HTTP endpoint, a queue, a topic or a stream.');
  const access = { endpoint: endpoint && canonicalEndpoint(endpoint), profile, region };
  const { spec, identity, secrets = {} } = parseTarget(target, access, settings);
  const { from, to, run, where, have, idColumn } = settings;
  const selection = [
    parseWindow(from, to),
    orgOf(settings),
    run?.trim(),
    where?.trim(),
    have && resolve(have),
    idColumn,
  ];
  return { key: shortHash([identity, selection]), sending: { target: spec, rate, maxRefusals }, secrets };
}
