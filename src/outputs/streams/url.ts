import { createHash } from 'node:crypto';
import { UsageError } from '../../model/errors.js';
import { canonicalEndpoint } from '../../stores/url.js';
import { canonicalKinesisUrl, isKinesis } from './kinesis/url.js';
import type { TargetSpec } from './stream.js';

const QUEUE_NAME = /^sqs:\/\/([\w-]{1,80}(?:\.fifo)?)\/*$/i;
const QUEUE_ARN = /^(?:sqs:\/\/)?(arn:aws[a-z-]*:sqs:([a-z0-9-]+):\d{12}:[\w-]{1,80}(?:\.fifo)?)$/;
const QUEUE_PATH = /^\/\d{12}\/[\w-]{1,80}(?:\.fifo)?\/?$/;
const QUEUE_HOST =
  /(?:^|\.)(?:sqs(?:-fips)?\.([a-z0-9-]+)(?:\.vpce)?|(?:([a-z0-9-]+)\.)?queue)\.(?:amazonaws\.com(?:\.cn)?|api\.aws)$/;
const TOPIC_NAME = /^sns:\/\/([\w-]{1,256}(?:\.fifo)?)\/*$/i;
const TOPIC_ARN = /^(?:sns:\/\/)?(arn:aws[a-z-]*:sns:([a-z0-9-]+):\d{12}:[\w-]{1,256}(?:\.fifo)?)$/;
/** Short lower-case words and versions. Any other path may be a webhook's token. */
const PLAIN_PART = /^[/._-](?:[a-z]{0,14}|v\d{1,2})$/;
const CREDENTIAL_NAME = /token|secret|passw|sig|auth|credential|key$|^code$/i;

export interface ParsedTarget {
  spec: TargetSpec;
  /** The same for the same target, even after its credentials have changed. */
  identity: string;
  /** The whole URL, where it may hold a secret. The worker needs it in `spec.urlEnv`. */
  secretUrl?: string;
}

/** No message here quotes the text, which may hold a secret. */
export function parseTarget(given: string, access: Pick<TargetSpec, 'endpoint' | 'region' | 'profile'>): ParsedTarget {
  const text = given.trim();
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  const endpoint = access.endpoint && canonicalEndpoint(access.endpoint);
  const aws = url ? queueAt(url, endpoint) : awsTarget(text);
  if (aws) {
    const spec = { ...aws, endpoint, region: aws.region ?? access.region, profile: access.profile };
    return { spec, identity: JSON.stringify([spec.url, endpoint, spec.region]) };
  }
  if (!url) {
    throw new UsageError(
      '--target must be an http:// or https:// URL, sqs://QUEUE, a queue URL, sns://TOPIC, the ARN of a queue or ' +
        'topic, or kinesis://STREAM.',
    );
  }
  if (endpoint) throw new UsageError('--target-endpoint is for SQS, SNS and Kinesis. Leave it out for an HTTP target.');
  return httpTarget(url);
}

function queueAt(url: URL, endpoint: string | undefined): TargetSpec | undefined {
  const host = QUEUE_HOST.exec(url.hostname);
  if (!QUEUE_PATH.test(url.pathname) || !(host || endpoint)) return undefined;
  return { kind: 'sqs', url: url.origin + url.pathname.replace(/\/$/, ''), region: host?.[1] ?? host?.[2] };
}

function awsTarget(text: string): TargetSpec | undefined {
  if (isKinesis(text)) return { kind: 'kinesis', url: canonicalKinesisUrl(text) };
  for (const [kind, name, arn] of [
    ['sqs', QUEUE_NAME, QUEUE_ARN],
    ['sns', TOPIC_NAME, TOPIC_ARN],
  ] as const) {
    const [, named] = name.exec(text) ?? [];
    const [, url, region] = arn.exec(text) ?? [];
    if (named) return { kind, url: `${kind}://${named}` };
    if (url) return { kind, url, region };
  }
  return undefined;
}

function httpTarget(url: URL): ParsedTarget {
  const query = [...url.searchParams].filter(([name]) => !CREDENTIAL_NAME.test(name));
  const address = url.origin + url.pathname;
  const identity = createHash('sha256')
    .update(JSON.stringify([address, query]))
    .digest('hex')
    .slice(0, 10);
  const isPlain = url.pathname.split(/(?=[/._-])/).every((part) => PLAIN_PART.test(part));
  if (isPlain && !url.username && !url.password && !url.search)
    return { spec: { kind: 'http', url: address }, identity };
  const urlEnv = `SALVAGE_TARGET_${identity.toUpperCase()}`;
  return { spec: { kind: 'http', url: `${url.origin}/...`, urlEnv }, identity, secretUrl: url.href };
}
