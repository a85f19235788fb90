import { flag, type SettingsOf } from '../../model/flag.js';
import type { FormatDefinition } from '../definition.js';
import { isMostlyRead } from '../sample.js';

const flags = { classes: flag.list('keep only these classes of event, with commas between') };

export const ses = {
  name: 'ses',
  flags,
  recognise: async (sample) => (isMostlyRead(await sample.read()) ? {} : undefined),
  open: async (spec) => (await import('./ses.js')).sesFormat(spec),
  configure: async ({ classes }) =>
    classes ? { reading: { classes: (await import('./classes.js')).parseClasses(classes) } } : {},
} satisfies FormatDefinition<SettingsOf<typeof flags>>;
