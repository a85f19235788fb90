import type { FormatDefinition } from '../definition.js';
import { isMostlyRead } from '../sample.js';

export const eventHubs = {
  name: 'event-hubs',
  bodiesByDefault: true,
  recognise: async (sample) => (isMostlyRead(await sample.read()) ? {} : undefined),
  open: async (spec) => (await import('./event-hubs.js')).eventHubsFormat(spec),
  // Capture's names also say which hub and partition a file is of, so the reader needs the layout too.
  configure: async ({ layout }) => (layout === undefined ? {} : { reading: { layout } }),
} satisfies FormatDefinition;
