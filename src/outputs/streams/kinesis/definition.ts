import { destCredentials } from '../../../model/dest-access.js';
import { UsageError } from '../../../model/errors.js';
import type { SettingsOf } from '../../../model/flag.js';
import { flag } from '../../../model/flag.js';
import { locationAt } from '../../../stores/url.js';
import type { StreamOutput } from '../../output.js';
import { awsTarget } from '../aws-target.js';
import { remarksOnSending } from '../remarks.js';

const scheme = /^(?:arn:aws[a-z-]*:)?kinesis:/i;
const ARN = /^(?:kinesis:\/\/)?(arn:aws[a-z-]*:kinesis:([a-z0-9-]+):\d{12}:stream\/[\w.-]{1,128})$/;
const form = 'kinesis://STREAM';
const flags = { kinesisEndpoint: flag.text('url', 'endpoint of Kinesis') };

function canonical(text: string): string {
  const name = ARN.exec(text)?.[1] ?? /^kinesis:\/\/([\w.-]{1,128})\/*$/i.exec(text)?.[1];
  if (name) return `kinesis://${name}`;
  throw new UsageError(
    `A Kinesis URL is ${form}, where the name has up to 128 letters, digits, "_", "." and "-", or the stream's ARN. ` +
      'Give its region with --region, and another server with --kinesis-endpoint.',
  );
}

/** The region in an ARN wins over `--region`. */
const regionIn = (url: string) => ARN.exec(url)?.[2];

export const kinesis = {
  kind: 'stream',
  name: 'kinesis',
  title: 'a Kinesis',
  asSink: {
    form,
    flags,
    scheme,
    refuses: 'above its size limit',
    canonical,
    locate: (url, settings) =>
      locationAt(url, {
        ...destCredentials(settings),
        endpoint: settings.kinesisEndpoint ?? settings.sinkEndpoint,
        region: regionIn(url) ?? settings.region,
      }),
  },
  asTarget: {
    form,
    parse: (text, access) => (scheme.test(text) ? awsTarget(canonical(text), access, regionIn(text)) : undefined),
    remarksOn: (_, use) => [
      ...remarksOnSending(use, { most: 500 }),
      ...(use.hasProperties
        ? ["A Kinesis record has no place for an event's properties, so they are not sent. --body row has them."]
        : []),
    ],
  },
  open: async (spec, options) => new (await import('./stream.js')).KinesisStream(spec, options),
} satisfies StreamOutput<SettingsOf<typeof flags>>;
