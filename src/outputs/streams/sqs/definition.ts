import type { StreamOutput } from '../../output.js';
import { awsTarget, parseNameOrArn } from '../aws-target.js';
import { remarksOnMessaging } from '../remarks.js';

const QUEUE_PATH = /^\/\d{12}\/[\w-]{1,80}(?:\.fifo)?\/?$/;
const QUEUE_HOST =
  /(?:^|\.)(?:sqs(?:-fips)?\.([a-z0-9-]+)(?:\.vpce)?|(?:([a-z0-9-]+)\.)?queue)\.(?:amazonaws\.com(?:\.cn)?|api\.aws)$/;

export const sqs = {
  kind: 'stream',
  name: 'sqs',
  title: 'an SQS',
  asTarget: {
    form: 'sqs://QUEUE (or its URL or ARN)',
    remarksOn: remarksOnMessaging,
    parse(text, access) {
      if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return parseNameOrArn('sqs', 80, text, access);
      const { hostname, origin, pathname } = new URL(text);
      const host = QUEUE_HOST.exec(hostname);
      // On another host, only --target-endpoint tells a queue's URL from any other.
      if (!QUEUE_PATH.test(pathname) || !(host || access.endpoint)) return undefined;
      return awsTarget(origin + pathname.replace(/\/$/, ''), access, host?.[1] ?? host?.[2]);
    },
  },
  open: async (spec, options) => (await import('./stream.js')).sqsStream(spec, options),
} satisfies StreamOutput;
