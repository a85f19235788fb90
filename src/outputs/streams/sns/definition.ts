import type { StreamOutput } from '../../output.js';
import { parseNameOrArn } from '../aws-target.js';
import { remarksOnMessaging } from '../remarks.js';

export const sns = {
  kind: 'stream',
  name: 'sns',
  title: 'an SNS',
  asTarget: {
    form: 'sns://TOPIC (or its ARN)',
    parse: (text, access) => parseNameOrArn('sns', 256, text, access),
    remarksOn: remarksOnMessaging,
  },
  open: async (spec, options) => (await import('./stream.js')).snsStream(spec, options),
} satisfies StreamOutput;
