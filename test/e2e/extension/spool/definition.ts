import { resolve } from 'node:path';
import type { StreamOutput } from '../../output.js';

const scheme = /^spool:/i;
const form = 'spool:FILE';
const canonical = (text: string) => `spool:${resolve(text.replace(scheme, ''))}`;

export const spool = {
  kind: 'stream',
  name: 'spool',
  title: 'a spool',
  asSink: {
    form,
    scheme,
    canonical,
    locate: (url) => ({ url }),
    anchor: (text, inFolder) => `spool:${inFolder(text.replace(scheme, ''))}`,
  },
  asTarget: {
    form,
    parse: (text) => (scheme.test(text) ? { spec: { url: canonical(text) }, identity: canonical(text) } : undefined),
  },
  open: async ({ url }) => (await import('./stream.js')).spoolStream(url.replace(scheme, '')),
} satisfies StreamOutput;
