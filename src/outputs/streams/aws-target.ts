import type { Location } from '../../model/location.js';
import type { ParsedTarget } from '../output.js';

/** A target at an AWS service. A region in its URL or ARN wins over `--region`. */
export function awsTarget(url: string, access: Omit<Location, 'url'>, region = access.region): ParsedTarget {
  const { endpoint, profile } = access;
  return { spec: { url, endpoint, region, profile }, identity: JSON.stringify([url, endpoint, region]) };
}

/** Reads `<service>://NAME`, or the ARN of a queue or a topic. */
export function parseNameOrArn(
  service: string,
  longestName: number,
  text: string,
  access: Omit<Location, 'url'>,
): ParsedTarget | undefined {
  const name = `[\\w-]{1,${longestName}}(?:\\.fifo)?`;
  const [, named] = new RegExp(`^${service}://(${name})/*$`, 'i').exec(text) ?? [];
  if (named) return awsTarget(`${service}://${named}`, access);
  const [, arn, region] =
    new RegExp(`^(?:${service}://)?(arn:aws[a-z-]*:${service}:([a-z0-9-]+):\\d{12}:${name})$`).exec(text) ?? [];
  return arn === undefined ? undefined : awsTarget(arn, access, region);
}
