import { resolve } from 'node:path';
import type { Sending } from '../../deliver/replay/record.js';
import { UsageError } from '../../model/errors.js';
import { parseWindow } from '../../model/time.js';
import { parseHeaderEnv } from '../../outputs/streams/http/secrets.js';
import { parseTarget } from '../../outputs/streams/url.js';
import { shortHash } from '../temporal/recovery.js';
import type { Settings } from './flags.js';
import { orgOf } from './job.js';

export interface ReplayRequest {
  /** The same for the same selection flags and target, which is how the same command finds its replay again. */
  key: string;
  sending: Sending;
  secretUrl?: string;
}

export function requestOf(settings: Settings): ReplayRequest {
  const { target, targetEndpoint: endpoint, targetProfile: profile, region, headerEnv, rate, maxRefusals } = settings;
  if (target === undefined)
    throw new UsageError('--target is missing. Give the URL of an HTTP endpoint, a queue, a topic or a stream.');
  const { spec, identity, secretUrl } = parseTarget(target, { endpoint, profile, region });
  if (headerEnv !== undefined) {
    if (spec.kind !== 'http') throw new UsageError('--header-env is for an HTTP target. Leave it out.');
    spec.headerEnv = parseHeaderEnv(headerEnv);
  }
  const { from, to, run, where, have, idColumn } = settings;
  const selection = [
    parseWindow(from, to),
    orgOf(settings),
    run?.trim(),
    where?.trim(),
    have && resolve(have),
    idColumn,
  ];
  return { key: shortHash([identity, selection]), sending: { target: spec, rate, maxRefusals }, secretUrl };
}
