import { UsageError } from '../../model/errors.js';
import { flag, type SettingsOf } from '../../model/flag.js';
import type { FormatDefinition } from '../definition.js';

const flags = { separator: flag.text('character', 'what stands between the id, the time and the value (default: ;)') };

export const readings = {
  name: 'readings',
  flags,
  open: async (spec) => (await import('./reader.js')).readingsFormat(spec),
  async configure({ separator }) {
    if (separator === undefined) return {};
    if (separator.length !== 1) throw new UsageError('--separator must be one character.');
    return { options: { separator } };
  },
} satisfies FormatDefinition<SettingsOf<typeof flags>>;
