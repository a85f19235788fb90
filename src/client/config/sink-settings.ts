import type { FormatSetup } from '../../formats/definition.js';
import { compareText, oneOf, sortedSet } from '../../model/collections.js';
import { destCredentials } from '../../model/dest-access.js';
import { UsageError } from '../../model/errors.js';
import { firstGiven, kebab } from '../../model/flag.js';
import type { Job } from '../../model/job.js';
import type { SinkLocation } from '../../model/sink.js';
import {
  canonicalSinkUrl,
  followsModule,
  isFolderSink,
  isStream,
  isTable,
  SINKS,
  sinkAt,
} from '../../outputs/registry.js';
import { tableNameOf } from '../../outputs/tables/address.js';
import { locationAt } from '../../stores/url.js';
import type { Settings } from './flags.js';
import { messageOptionsOf } from './message-options.js';
import { masksOnlySinks, type VerbName } from './verbs.js';

function refuseUnusedFlags(settings: Settings, urls: string[]): void {
  const refuse = (name: string, what: string, form: string) =>
    new UsageError(`--${kebab(name)} belongs to ${what} sink. Add --sink ${form}, or leave this out.`);
  for (const output of SINKS) {
    const name = firstGiven(output.asSink.flags, settings);
    if (name && !urls.some((url) => sinkAt(url) === output)) throw refuse(name, output.title, output.asSink.form);
  }
  if (settings.rate === undefined || urls.some(isStream)) return;
  const streams = SINKS.filter(({ kind }) => kind === 'stream');
  throw refuse('rate', oneOf(streams.map(({ title }) => title)), oneOf(streams.map(({ asSink }) => asSink.form)));
}

const masksOf = ({ mask, maskKeyEnv }: Settings) => messageOptionsOf({ mask, maskKeyEnv });

/** Where a mask is only for sinks. Unless it was typed for this command, it may be meant for other verbs. */
export function checkMaskUse(
  { mask, sink = [] }: Settings,
  verb: VerbName,
  isTyped: boolean,
  log: (line: string) => void,
): void {
  if (mask === undefined || !masksOnlySinks(verb)) return;
  const others = sink.filter((text) => !isTable(text));
  const hasTables = others.length < sink.length;
  if (!hasTables && isTyped)
    throw new UsageError(
      'Here --mask applies only to the delta: and iceberg: sinks that the same command names. Add one, or leave it out.',
    );
  for (const url of sink.map(canonicalSinkUrl).filter((url) => followsModule(url) && tableNameOf(url) !== 'bodies'))
    log(
      `In ${url}, --mask hides only the columns that it names, and not a value that the module's SQL put in another.`,
    );
  if (hasTables && others.length > 0)
    log(
      `--mask applies only to delta: and iceberg: sinks. ${others.map(canonicalSinkUrl).join(', ')} will get the values as they are.`,
    );
}

/** Where a job sends its rows, its rejects and its metrics. */
export function outputsOf(
  settings: Settings,
  { rejectOutputs = [], metrics }: Pick<FormatSetup, 'rejectOutputs' | 'metrics'>,
): Pick<Job, 'sinks' | 'droppedSinks' | 'cloudwatch'> {
  const { sink = [], dropSink = [], rate } = settings;
  const urls = sortedSet(sink.map(canonicalSinkUrl));
  refuseUnusedFlags(settings, urls);
  const locate = (url: string) => sinkAt(url).asSink.locate(url, settings);
  const named = urls.map(
    (url): SinkLocation => ({
      ...locate(url),
      ...(rate && isStream(url) && { rate }),
      ...(isTable(url) && masksOf(settings)),
    }),
  );
  for (const { flag, place, outcome } of rejectOutputs) {
    const url = canonicalSinkUrl(place);
    if (!isFolderSink(url)) throw new UsageError(`${flag} takes a folder or a bucket's URL.`);
    if (named.some((other) => other.url === url))
      throw new UsageError(`${flag} ${url} is also another output. Give it a folder of its own.`);
    named.push({ ...locate(url), rejects: outcome });
  }
  const droppedSinks = sortedSet(dropSink.map(canonicalSinkUrl));
  const sinks = named.filter(({ url }) => !droppedSinks.includes(url)).sort((a, b) => compareText(a.url, b.url));
  const cloudwatch =
    metrics &&
    locationAt(`cloudwatch://${metrics.namespace}`, { endpoint: metrics.endpoint, ...destCredentials(settings) });
  return {
    ...(sinks.length > 0 && { sinks }),
    ...(droppedSinks.length > 0 && { droppedSinks }),
    ...(cloudwatch && { cloudwatch }),
  };
}
