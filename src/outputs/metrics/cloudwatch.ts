import { setTimeout as sleep } from 'node:timers/promises';
import { CloudWatchClient, PutMetricDataCommand } from '@aws-sdk/client-cloudwatch';
import type { Location } from '../../model/location.js';
import { retry } from '../../model/retry.js';
import { failureOf } from '../../stores/aws/errors.js';
import { handlerFor } from '../../stores/aws/handler.js';
import { awsSettings } from '../../stores/aws/settings.js';

const WAIT_MS = 3000;
const RETRY_MS = 300;
/** Only these prove that nothing was counted. After any other failure a second try could double the counters. */
const SAFE_TO_RETRY = /^(?:Throttling|ECONNREFUSED)/;

/**
 * The URL is `cloudwatch://NAMESPACE`. Returns a notice where it failed, and never throws or takes more than a few
 * seconds.
 */
export async function sendCounters(location: Location, counters: Record<string, number>): Promise<string | undefined> {
  const ended = new AbortController();
  const late = sleep(WAIT_MS, undefined, { signal: ended.signal }).then(() => {
    throw Object.assign(new Error(`no answer in ${WAIT_MS / 1000} s`), { name: 'Timeout' });
  });
  try {
    await Promise.race([put(location, counters, ended.signal), late]);
    return undefined;
  } catch (error) {
    const { code, message } = failureOf(error);
    return `CloudWatch did not confirm this run's counters (${code}: ${message}). They are not sent again, so that they cannot double.`;
  } finally {
    ended.abort();
  }
}

async function put(location: Location, counters: Record<string, number>, signal: AbortSignal) {
  const MetricData = Object.entries(counters).map(([MetricName, Value]) => ({
    MetricName,
    Value,
    Unit: 'Count' as const,
  }));
  const client = new CloudWatchClient(await awsSettings('cloudwatch', location, handlerFor()));
  const command = new PutMetricDataCommand({ Namespace: location.url.slice('cloudwatch://'.length), MetricData });
  try {
    const isRetryable = (error: unknown) => SAFE_TO_RETRY.test(failureOf(error).code);
    await retry(() => client.send(command, { abortSignal: signal }), { forMs: RETRY_MS, signal, isRetryable });
  } finally {
    client.destroy();
  }
}
