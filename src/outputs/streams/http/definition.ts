import { UsageError } from '../../../model/errors.js';
import type { SettingsOf } from '../../../model/flag.js';
import type { StreamOutput } from '../../output.js';
import { remarksOnSending } from '../remarks.js';
import { targetAt } from './address.js';
import { flags, optionsOf } from './options.js';
import { parseHeaderEnv, secretsOf } from './secrets.js';

export const http = {
  kind: 'stream',
  name: 'http',
  title: 'an HTTP',
  asTarget: {
    form: 'an http:// or https:// URL',
    flags,
    isFallback: true,
    parse(text, { endpoint }, settings) {
      if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return undefined;
      if (endpoint) throw new UsageError('--target-endpoint is for AWS services. Leave it out for an HTTP target.');
      const target = targetAt(new URL(text));
      if (settings.headerEnv !== undefined) target.spec.headerEnv = parseHeaderEnv(settings.headerEnv);
      return { ...target, spec: { ...target.spec, ...optionsOf(settings) } };
    },
    checkSecrets: secretsOf,
    remarksOn: (_, use) => [
      ...remarksOnSending(use, { keepsOrder: true }),
      ...(use.hasProperties && use.batch !== undefined
        ? ["A batch has no place for an event's properties, so they are not sent. --body row has them."]
        : []),
    ],
  },
  open: async (spec, options) => (await import('./stream.js')).httpStream(spec, options),
} satisfies StreamOutput<SettingsOf<typeof flags>>;
