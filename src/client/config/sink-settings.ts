import { compareText, sortedSet } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import type { Location } from '../../model/location.js';
import { hasOutcomes, REJECT_OUTCOMES } from '../../model/outcomes.js';
import type { SinkLocation } from '../../model/sink.js';
import { canonicalSinkUrl, isFolderSink, isPostgres } from '../../outputs/sinks/url.js';
import { isKinesis } from '../../outputs/streams/kinesis/url.js';
import { kebab, type Settings } from './flags.js';

type Locate = (url: string, access: Omit<Location, 'url'>) => Location;

function refuseStrays(settings: Settings, urls: string[]): void {
  const given = (...names: (keyof Settings)[]) =>
    names.find((name) => settings[name] !== undefined && settings[name] !== false);
  const [ofSnowplow, ofKinesis] = [
    given('failedOutput', 'unrecoverableOutput', 'cloudwatch'),
    given('rate', 'kinesisEndpoint'),
  ];
  if (ofSnowplow && !hasOutcomes({ format: settings.format?.trim().toLowerCase() ?? '' }))
    throw new UsageError(`--${kebab(ofSnowplow)} belongs to --format snowplow. Add that, or leave this out.`);
  if (ofKinesis && !urls.some(isKinesis))
    throw new UsageError(
      `--${kebab(ofKinesis)} belongs to a Kinesis sink. Add --sink kinesis://STREAM, or leave this out.`,
    );
  if (settings.cloudwatchEndpoint && !settings.cloudwatch)
    throw new UsageError('--cloudwatch-endpoint belongs to --cloudwatch. Add that, or leave this out.');
}

/** Where a job sends its rows, its rejects and its counters. */
export function sinksOf(settings: Settings, locate: Locate): Pick<Job, 'sinks' | 'droppedSinks' | 'cloudwatch'> {
  const { sink = [], dropSink = [], sinkEndpoint, destEndpoint, destProfile: profile, region, rate } = settings;
  const urls = sortedSet(sink.map(canonicalSinkUrl));
  refuseStrays(settings, urls);
  const at = (url: string, endpoint?: string) => locate(url, { endpoint, profile, region });
  const named = urls.map((url): SinkLocation => {
    if (isKinesis(url)) return { ...at(url, settings.kinesisEndpoint ?? sinkEndpoint), ...(rate && { rate }) };
    return isPostgres(url) ? { url } : at(url, sinkEndpoint ?? destEndpoint);
  });
  for (const rejects of REJECT_OUTCOMES) {
    const place = settings[`${rejects}Output`];
    if (place === undefined) continue;
    const url = canonicalSinkUrl(place);
    if (!isFolderSink(url)) throw new UsageError(`--${rejects}-output takes a folder or a bucket's URL.`);
    if (named.some((other) => other.url === url))
      throw new UsageError(`--${rejects}-output ${url} is also another output. Give it a folder of its own.`);
    named.push({ ...at(url, sinkEndpoint ?? destEndpoint), rejects });
  }
  const droppedSinks = sortedSet(dropSink.map(canonicalSinkUrl));
  const sinks = named.filter(({ url }) => !droppedSinks.includes(url)).sort((a, b) => compareText(a.url, b.url));
  return {
    ...(sinks.length > 0 && { sinks }),
    ...(droppedSinks.length > 0 && { droppedSinks }),
    ...(settings.cloudwatch && { cloudwatch: at('cloudwatch://snowplow/event-recovery', settings.cloudwatchEndpoint) }),
  };
}
