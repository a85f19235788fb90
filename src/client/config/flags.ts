// Every setting, once. The command line, the config file and the library all take these names.

import type { LiftedColumn } from '../../formats/json/options.js';
import type { Module } from '../../model/module.js';

type Kind = 'text' | 'place' | 'path' | 'document' | 'count' | 'switch' | 'list' | 'sinks';

export interface Flag {
  /** A `place` is a path or a store's URL. A relative one in a config file starts at that file. */
  kind: Kind;
  help: string;
  /** How help names its value. */
  value?: string;
  choices?: readonly string[];
  /** The least that a count may be; 0 unless given. */
  least?: number;
  /** Its value where the flag is given without one. */
  preset?: string;
  /** A switch that is on unless `--no-…` is given. */
  negated?: true;
  /** Text that may be given more than once, and is joined with commas. */
  repeatable?: true;
}

const text = (value: string, help: string) => ({ kind: 'text', value, help }) as const;
const path = (help: string) => ({ kind: 'path', value: 'file', help }) as const;
const document = (help: string) => ({ kind: 'document', value: 'config', help }) as const;
const place = (help: string) => ({ kind: 'place', value: 'url', help }) as const;
const count = (help: string, least = 0) => ({ kind: 'count', value: 'n', help, least }) as const;
const list = (help: string) => ({ kind: 'list', value: 'names', help }) as const;
const sinks = (help: string) => ({ kind: 'sinks', value: 'url', help }) as const;
const toggle = (help: string) => ({ kind: 'switch', help }) as const;
const negated = (help: string) => ({ kind: 'switch', help, negated: true }) as const;
const choice = <const T extends string>(choices: readonly T[], help: string) =>
  ({ kind: 'text', value: 'name', choices, help: `${choices.join(', ')}: ${help}` }) as const;

export const FLAGS = {
  config: path('YAML or JSON file of settings, named as the flags; flags win'),
  json: toggle('print one JSON document on stdout, and nothing else'),
  yes: toggle('act without asking'),
  detach: toggle('start the run, print its id and return'),

  source: place('the archive: a folder, or a file://, s3:// or Azure URL'),
  dest: place('where the table and its ledger are: a folder or URL'),
  format: text('name', 'what the archive holds: pismo (default), json, ses, event-hubs or snowplow'),
  classes: list('with --format ses: keep only these classes of event, with commas between'),
  idField: text('path', 'json: the field that identifies an event (default: none, so nothing is a duplicate)'),
  timeField: text('path', "json: the field with the event's time, as ISO text or an epoch"),
  recoveryConfig: document('snowplow: the flows that repair bad rows, as a file, JSON or base64'),
  resolver: document('snowplow: an Iglu resolver config, to check the recovery config against its schema'),
  chainFlows: toggle('snowplow: apply every flow that matches a row, not only the first'),
  org: text('id', "organisation; alone it implies Pismo's bucket (default: from the object names)"),
  from: text('time', 'start of the window, included: a UTC date or time'),
  to: text('time', 'end of the window: a date is included, a time is not'),
  layout: text('template', 'where keys hold their date, such as logs/DD.MM.YYYY/HH, or none (default: auto)'),
  marginMinutes: count('how far before the window to look for objects that reach into it (default: 60)'),
  dedupe: negated('keep every copy of an event'),
  dedupeDays: count('neighbouring days to search for duplicates (default: 1)'),
  compression: choice(['snappy', 'zstd', 'none'], 'Parquet codec (default: snappy)'),
  fileMb: count('size at which a Parquet file is closed (default: 128)', 1),
  packMb: count('pack objects into one activity up to this size; 0 gives each its own (default: 64)'),
  threads: count('conversion threads (default: one for each core, up to 8)', 1),

  layers: list('run only these of bronze, silver and gold, with commas between'),
  modules: list('run only these modules, with commas between'),
  bodies: toggle("also write each event's JSON as typed columns, in the table bodies (default: for event-hubs)"),
  bodySchema: path('pin the columns of bodies, as "salvage schema" prints them (default: inferred)'),

  sink: sinks(
    'also deliver the events to a folder or bucket as JSON lines, to postgres:// or to kinesis://; repeatable',
  ),
  dropSink: sinks('stop delivering to this sink, and leave its rows; repeatable'),
  sinkEndpoint: text('url', "endpoint of the sinks (default for a bucket: the destination's)"),
  kinesisEndpoint: text('url', 'endpoint of Kinesis'),
  rate: count('most records a second to send (default: no limit)', 1),
  failedOutput: place('snowplow: also write the failed rows here, as recovery_error rows'),
  unrecoverableOutput: place('snowplow: also write the unrecoverable rows here'),
  cloudwatch: toggle("snowplow: send the run's counters to CloudWatch"),
  cloudwatchEndpoint: text('url', 'endpoint of CloudWatch'),

  target: text('url', 'an HTTP URL, sqs://QUEUE, a queue URL, sns://TOPIC, an ARN or kinesis://STREAM'),
  targetEndpoint: text('url', 'SQS, SNS or Kinesis endpoint of the target'),
  targetProfile: text('name', 'AWS profile for the target'),
  headerEnv: {
    ...text('name=var', "send a header with the value of the worker's variable; repeatable"),
    repeatable: true,
  },
  maxRefusals: count('stop after more refusals in a row (default: 20, and 200 once an event was accepted)'),
  again: toggle('select and send anew, though the same replay has ended'),

  maxRecordMb: count('largest record (default: 16)', 1),
  maxNesting: count('deepest nesting (default: 512)', 1),
  maxObjectMb: count('largest object, decompressed (default: 4096)', 1),
  maxCompressionLayers: count('most layers of compression (default: 4)'),
  maxWindowDays: count('longest window (default: 3660)', 1),

  region: text('name', 'AWS region (default: found by itself)'),
  sourceEndpoint: text('url', 'S3 or Azure Blob endpoint of the source'),
  sourceProfile: text('name', 'AWS profile for the source'),
  sourceRole: text('arn', 'role to assume for the source'),
  externalId: text('id', 'external id for --source-role'),
  requesterPays: toggle('accept the charges of a requester-pays source'),
  destEndpoint: text('url', 'S3 or Azure Blob endpoint of the destination'),
  destProfile: text('name', 'AWS profile for the destination'),

  address: text('host:port', 'a Temporal cluster, in place of the embedded server'),
  namespace: text('name', 'its namespace (default: default)'),
  taskQueue: text('name', 'its task queue (default: salvage)'),
  tls: toggle('connect to it with TLS'),
  tlsCert: path('client certificate, PEM'),
  tlsKey: path('client key, PEM'),
  tlsCa: path("the server's certificate authority, PEM"),
  metricsAddress: text('host:port', "serve the worker's Prometheus metrics; a bare port is on loopback"),
  temporalProfile: text('name', "profile in Temporal's own config file"),

  primordialDate: text('date', 'where the first sync starts (default: 60 days back)'),
  snapshotTime: text('time', 'sync up to this time, not included (default: now)'),
  maxDays: count('most days that one sync moves on by (default: no limit)', 1),
  lookbackHours: count('how far back to look for late objects (default: 24)'),
  retainHours: count('keep retired and abandoned files this long (default: 168)'),
  interval: text('time', 'how often to look for new objects, such as 30s (default: 2s)'),
  every: text('time', 'how often a schedule syncs, such as 15m (default: 1h)'),
  cron: text('spec', 'when a schedule syncs, as a cron line in UTC'),
  name: text('name', "the schedule's name (default: made from the source and destination)"),

  run: text('id', "a run's id"),
  watch: toggle('follow the run until it ends'),
  day: text('date', 'with --from: only objects filed under this day'),
  module: text('name', "withdraw this module's rows, and leave the events as they are"),
  writtenSince: text('time', 'the objects committed at or after this time'),
  dryRun: toggle('say what would be done, and do nothing'),
  rerun: negated('withdraw the rows and do not read them again'),
  force: toggle('go on even where the source no longer has the objects'),
  dialect: choice(['athena', 'spark', 'duckdb', 'snowflake'], 'the same as naming it after ddl'),
  have: path('the ids that your system has: CSV, text, JSON or Parquet; only the other events are taken'),
  idColumn: text('name', 'the column of --have that holds the ids, by name or number (default: found by itself)'),
  where: text('sql', 'only the events for which this SQL expression is true'),
  out: place('where to write: a folder, a file or a URL'),
  as: choice(['parquet', 'jsonl', 'csv'], 'the form to write (default: by the extension of --out, else parquet)'),
  csv: toggle('print CSV'),
  html: { ...path('write one page for the incident review, with a verify run now; - is stdout'), preset: '-' },
  at: text('run', 'read the tables as they were at the end of this run'),
  cid: text('id', 'trace the events with this correlation id'),
  deep: toggle('also read the source again and compare every row'),
} as const satisfies Record<string, Flag>;

export type FlagName = keyof typeof FLAGS;

type ValueOf<F> = F extends { choices: readonly (infer Choice)[] }
  ? Choice
  : F extends { kind: 'count' }
    ? number
    : F extends { kind: 'switch' }
      ? boolean
      : F extends { kind: 'list' | 'sinks' }
        ? string[]
        : string;

export type Settings = { [Name in FlagName]?: ValueOf<(typeof FLAGS)[Name]> } & {
  /** The modules that the config file defines, in dependency order. */
  definitions?: Module[];
  /** The fields that the config file lifts into columns. */
  columns?: LiftedColumn[];
};

export const kebab = (name: string) => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

/** As it is typed on the command line. */
export const spelt = (name: FlagName) => `--${(FLAGS[name] as Flag).negated ? 'no-' : ''}${kebab(name)}`;
