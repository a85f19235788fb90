import type { FormatDefinition } from '../definition.js';

export const eventHubs = {
  name: 'event-hubs',
  bodiesByDefault: true,
  open: async (spec) => (await import('./event-hubs.js')).eventHubsFormat(spec),
  // Capture's names also say which hub and partition a file is of, so the reader needs the layout too.
  configure: async ({ layout }) => (layout === undefined ? {} : { reading: { layout } }),
} satisfies FormatDefinition;
