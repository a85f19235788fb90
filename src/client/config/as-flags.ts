// From settings back to the words of a command.

import type { Flag } from '../../model/flag.js';
import type { Location } from '../../model/location.js';
import { shellWord } from '../../model/printable.js';
import { FLAGS, type FlagName, flagSpelling, type Settings } from './flags.js';

/** A document is long, a sink's URL may hold a password, and a config file's own keys have no flag. */
export const isShownAsFlag = (name: string): name is FlagName =>
  name in FLAGS && !['document', 'sinks'].includes(FLAGS[name as FlagName].kind);

/** The settings as flags that a shell reads back, without those that are not shown. */
export function asFlags(settings: Settings): string[] {
  return Object.entries(settings).flatMap(([name, value]) => {
    if (value === undefined || !isShownAsFlag(name)) return [];
    const { kind, negated }: Flag = FLAGS[name];
    if (kind !== 'switch') return `${flagSpelling(name)} ${shellWord(String(value))}`;
    return value === (negated ?? false) ? [] : flagSpelling(name);
  });
}

export function sourceSettings({
  url,
  endpoint,
  profile,
  role,
  externalId,
  requesterPays,
  region,
}: Location): Settings {
  const access = { sourceEndpoint: endpoint, sourceProfile: profile, sourceRole: role, externalId, requesterPays };
  return { source: url, ...access, region };
}
