import type { FormatDefinition } from '../definition.js';
import { flags, type SnowplowSettings } from './flags.js';

export const snowplow = {
  name: 'snowplow',
  flags,
  rollbackFlags: {
    recoveryConfig: "read them again with this config (default: the last run's)",
    resolver: true,
    chainFlows: true,
  },
  dryRun: {
    help: 'group the bad rows and show what the config makes of them; write and send nothing',
    begin: async (spec) => (await import('./dry-run/dry-run.js')).beginDryRun(spec),
  },
  mendsRecords: true,
  recognise: async ({ heads }) =>
    heads.filter((head) => head.includes('snowplow.badrows')).length > heads.length / 2
      ? { needs: { recoveryConfig: 'Bad rows are mended by a config: give --recovery-config.' } }
      : undefined,
  open: async (spec) => (await import('./snowplow.js')).snowplowFormat(spec),
  configure: async (settings) => (await import('./settings.js')).setupOf(settings),
  reconfigure: async (settings) => (await import('./settings.js')).newReadingOf(settings),
  check: async (spec, settings, log) => (await import('./check-schema.js')).checkSchema(spec, settings, log),
} satisfies FormatDefinition<SnowplowSettings>;
