import { setTimeout as sleep } from 'node:timers/promises';
import { CloudWatchClient, PutMetricDataCommand } from '@aws-sdk/client-cloudwatch';
import type { Location } from '../../model/location.js';
import type { Outcomes } from '../../model/outcomes.js';
import { failureOf } from '../../stores/aws/errors.js';
import { awsSettings } from '../../stores/aws/settings.js';

const NAMESPACE = 'snowplow/event-recovery';
const WAIT_MS = 3000;
const ATTEMPTS = 3;
/** Only these prove that nothing was counted. After any other failure a second try could double the counters. */
const TURNED_AWAY = /^(?:Throttling|ECONNREFUSED)/;

/** Returns a notice where it failed, and never throws or takes more than a few seconds. */
export async function sendCounters(location: Location, outcomes: Outcomes): Promise<string | undefined> {
  const ended = new AbortController();
  const late = sleep(WAIT_MS, undefined, { signal: ended.signal }).then(() => {
    throw Object.assign(new Error(`no answer in ${WAIT_MS / 1000} s`), { name: 'Timeout' });
  });
  try {
    await Promise.race([put(location, outcomes, ended.signal), late]);
    return undefined;
  } catch (error) {
    const { code, message } = failureOf(error);
    return `CloudWatch did not confirm this run's counters (${code}: ${message}). They are not sent again, so that they cannot double.`;
  } finally {
    ended.abort();
  }
}

async function put(location: Location, { recovered, failed, unrecoverable }: Outcomes, signal: AbortSignal) {
  const counters = {
    numRecordsIn: recovered + failed + unrecoverable,
    events_recovered: recovered,
    events_failed: failed,
    events_unrecoverable: unrecoverable,
  };
  const MetricData = Object.entries(counters).map(([MetricName, Value]) => ({
    MetricName,
    Value,
    Unit: 'Count' as const,
  }));
  const client = new CloudWatchClient(await awsSettings(CloudWatchClient, location, () => false));
  try {
    for (let attempt = 1; ; attempt++) {
      try {
        return await client.send(new PutMetricDataCommand({ Namespace: NAMESPACE, MetricData }), {
          abortSignal: signal,
        });
      } catch (error) {
        if (attempt === ATTEMPTS || !TURNED_AWAY.test(failureOf(error).code)) throw error;
        await sleep(100 * attempt, undefined, { signal });
      }
    }
  } finally {
    client.destroy();
  }
}
