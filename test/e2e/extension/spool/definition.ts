import { resolve } from 'node:path';
import { flag, type SettingsOf } from '../../../model/flag.js';
import type { StreamOutput } from '../../output.js';

const scheme = /^spool:/i;
const form = 'spool:FILE';
const flags = { spoolPrefix: flag.text('text', 'what to put before each line of a spool') };
const canonical = (text: string) => `spool:${resolve(text.replace(scheme, ''))}`;

export const spool = {
  kind: 'stream',
  name: 'spool',
  title: 'a spool',
  asSink: {
    form,
    flags,
    scheme,
    canonical,
    locate: (url, { spoolPrefix }) => ({ url, options: { prefix: spoolPrefix } }),
    anchor: (text, inFolder) => `spool:${inFolder(text.replace(scheme, ''))}`,
  },
  asTarget: {
    form,
    flags,
    parse(text, _access, { spoolPrefix }) {
      if (!scheme.test(text)) return undefined;
      return { spec: { url: canonical(text), options: { prefix: spoolPrefix } }, identity: canonical(text) };
    },
  },
  open: async ({ url, options }) =>
    (await import('./stream.js')).spoolStream(url.replace(scheme, ''), String(options?.prefix ?? '')),
} satisfies StreamOutput<SettingsOf<typeof flags>>;
