// The general settings, joined with those that the formats and outputs define.

import type { FormatDefinition } from '../../formats/definition.js';
import { DEFAULT_FORMAT, FORMATS, type FormatFileKeys, type FormatFlags } from '../../formats/registry.js';
import { oneOf } from '../../model/collections.js';
import { ACLS, ENCRYPTIONS } from '../../model/dest-access.js';
import { type FileKeyTable, type Flag, type FlagTable, flag, kebab, type SettingsOf } from '../../model/flag.js';
import type { Module } from '../../model/module.js';
import { SINK_FORMS, SINKS, type SinkFlags, STREAMS, TARGET_FORMS, type TargetFlags } from '../../outputs/registry.js';

const { text, moment, path, place, count, list, sinks, toggle, negated, choice } = flag;

const formatNames = oneOf(
  FORMATS.map((format) => (format === DEFAULT_FORMAT ? `${format.name} (default)` : format.name)),
);
const withBodies = FORMATS.filter(({ bodiesByDefault }) => bodiesByDefault).map(({ name }) => name);
const { orgArchive } = DEFAULT_FORMAT;

const OWN_FLAGS = {
  config: path('YAML or JSON file of settings, named as the flags; flags win (default: ./salvage.yaml)'),
  json: toggle('print one JSON document on stdout, and nothing else'),
  yes: toggle('act without asking'),
  detach: toggle('start the run, print its id and return'),

  source: place("the archive: a folder or a file, or a file://, s3:// or Azure URL (default: the destination's)"),
  dest: place('where the table and its ledger are: a folder or URL (default: $SALVAGE_DEST)'),
  format: text('name', `what the archive holds: ${formatNames}; auto finds it from a sample`),
  org: text(
    'id',
    `organisation to file every object under${orgArchive ? `; alone it implies ${orgArchive.description}` : ''} (default: from the object names)`,
  ),
  from: moment('time', 'start of the window, included: a UTC date or time, or 3h for three hours ago'),
  to: moment('time', 'end of the window: a date is included; a time, or 1h for an hour ago, is not'),
  layout: text('template', 'where keys hold their date, such as logs/DD.MM.YYYY/HH, or none (default: auto)'),
  keyZone: text('zone', 'the zone of the times in keys, such as Asia/Tokyo or +09:00 (default: from a sample)'),
  marginMinutes: count('how far before and after the window to look for objects with events of it (default: 60)'),
  dedupe: negated('keep every copy of an event'),
  dedupeDays: count('neighbouring days to search for duplicates (default: 1)'),
  compression: choice(['snappy', 'zstd', 'none'], 'Parquet codec (default: snappy)'),
  fileMb: count('size at which a Parquet file is closed (default: 128)', 1),
  packMb: count(
    'pack objects into one activity up to this size; 0 gives each its own (default: 64, and up to 256 on a large day)',
  ),
  threads: count('conversion threads (default: one for each core, up to 8)', 1),

  layers: list('run only these of bronze, silver and gold, with commas between'),
  modules: list('run only these modules, with commas between'),
  bodies: toggle(
    `also write each event's JSON as typed columns, in the table bodies (default: for ${withBodies.join(', ')})`,
  ),
  bodySchema: path('pin the columns of bodies, as "salvage schema" prints them (default: inferred)'),

  sink: sinks(`also deliver the events to ${SINK_FORMS}; repeatable`),
  dropSink: sinks('stop delivering to this sink, and leave its rows; repeatable'),
  skipSinks: toggle('do not read the sinks'),
  sinkEndpoint: text('url', "endpoint of the sinks (default for a bucket: the destination's)"),
  rate: count('most records a second to send to a stream (default: no limit)', 1),

  target: text('url', TARGET_FORMS),
  targetEndpoint: text('url', "endpoint of the target's AWS service"),
  targetProfile: text('name', 'AWS profile for the target'),
  maxRefusals: count('stop after more refusals in a row (default: 20, and 200 once an event was accepted)'),
  again: toggle('select and send the events again, even if the same replay has ended'),
  refused: toggle('send only the events that the last replay of the same command had refused'),
  concurrency: count('requests under way at once (default: 1)', 1),
  orderBy: text('path', 'keep event-time order among events with the same value at this path, such as data.account_id'),
  batch: count('events in one request (default: each in its own)', 1),
  body: choice(['original', 'row'], "the record's own bytes, or the table's row as JSON (default: by the format)"),
  mask: {
    ...text(
      'path=how',
      'hide the value at a path, by drop, last4 or hmac, in what is sent, exported or published to delta: and iceberg: sinks; repeatable',
    ),
    repeatable: true,
  },
  maskKeyEnv: text('var', 'the variable with the key for hmac (default: SALVAGE_MASK_KEY)'),

  heal: toggle('also find what the consumer of --have lacks, and send it to --target'),
  settle: text('time', 'with --heal: leave younger events alone, as they may be on their way (default: 15m)'),
  maxHeal: count('wait for an approval to send more events than this (default for a schedule: 1000)'),
  confirmWait: text('time', 'how long the consumer may take to list one more event that it accepted (default: 15s)'),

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
  destRole: text('arn', 'role to assume for the destination, its sinks and exports'),
  destExternalId: text('id', 'external id for --dest-role'),
  destKmsKey: text('arn', "KMS key for all that is written to S3 (default: as the destination's last run)"),
  destSse: choice(ENCRYPTIONS, 'server-side encryption to ask S3 for (default: aws:kms with a key)'),
  destAcl: choice(ACLS, 'canned ACL for all that is written to S3'),

  address: text('host:port', 'a Temporal cluster, in place of the embedded server'),
  namespace: text('name', 'its namespace (default: default)'),
  taskQueue: text('name', 'its task queue (default: salvage)'),
  tls: toggle('connect to it with TLS'),
  tlsCert: path('client certificate, PEM'),
  tlsKey: path('client key, PEM'),
  tlsCa: path("the server's certificate authority, PEM"),
  metricsAddress: text('host:port', "serve the worker's Prometheus metrics; a bare port is on loopback"),
  dataConverter: path('a module that exports its data converter (default: $SALVAGE_DATA_CONVERTER)'),
  temporalProfile: text('name', "profile in Temporal's own config file"),

  primordialDate: moment('date', 'where the first sync starts (default: 60 days back)'),
  snapshotTime: moment('time', 'sync up to this time, not included (default: now)'),
  maxDays: count('most days that one sync moves on by (default: no limit)', 1),
  lookbackHours: count('how far back to look for late objects (default: 24)'),
  retainHours: count('keep retired and abandoned files this long (default: 168)'),
  interval: text('time', 'how often to look for new objects, such as 30s (default: 2s)'),
  every: text('time', 'how often a schedule syncs, such as 15m (default: 1h)'),
  cron: text('spec', 'when a schedule syncs, as a cron line in UTC'),
  name: text('name', "the schedule's name (default: made from the source and destination)"),

  run: text('id', "a run's id"),
  maxLag: text('time', 'exit 1 if the newest object of an organisation is older than this, such as 30m'),
  watch: toggle('follow the run until it ends'),
  day: moment('date', 'with --from: only objects filed under this day'),
  module: text('name', "withdraw this module's rows, and leave the events as they are"),
  writtenSince: moment('time', 'the objects committed at or after this time'),
  dryRun: toggle('say what would be done, and do nothing'),
  rerun: negated('withdraw the rows and do not read them again'),
  force: toggle('go on even where the source no longer has the objects'),
  dialect: choice(['athena', 'spark', 'duckdb', 'snowflake'], 'the same as naming it after ddl'),
  have: path('the ids that your system has: a file, or a postgres:// or HTTP URL; only the other events are taken'),
  haveQuery: text('sql', "the query that gives the ids in Postgres; $1 and $2 are the window's start and end"),
  haveHeaderEnv: {
    ...text(
      'name=var',
      "send a header to the URL of --have (default on the target's server: --header-env); repeatable",
    ),
    repeatable: true,
  },
  haveNone: toggle('believe a list that has no id in common with the table: the consumer has none of the events'),
  idColumn: text('name', 'the column of --have that holds the ids, by name or number (default: found by itself)'),
  where: text('sql', 'only the events for which this SQL expression is true'),
  out: place('where to write: a folder, a file or a URL'),
  as: choice(
    ['parquet', 'jsonl', 'csv'],
    'the file format to write (default: by the extension of --out, else parquet)',
  ),
  reason: text('text', 'why the loss is accepted; it is kept in the ledger'),
  repair: toggle('rebuild missing and altered files from the source, move stray ones aside, and verify again'),
  csv: toggle('print CSV'),
  html: { ...path('write one page for the incident review, with a verify run now; - is stdout'), preset: '-' },
  at: text('run', 'read the tables as they were at the end of this run'),
  cid: text('id', 'trace the events with this correlation id'),
  rejects: toggle('write the raw bytes of each reject as a file, to mend for salvage repair'),
  evidence: toggle('list each diff, replay and heal, in place of the runs'),
  sign: path("verify, and sign the ledger's head and its evidence with this Ed25519 private key, in PEM"),
  signature: { ...path('also check the signatures, against this Ed25519 public key in PEM'), preset: '-' },
  deep: toggle('also read the source again and compare every row'),
} as const satisfies FlagTable;

/** The settings of all formats, with the format's name put before each help text. */
function ofFormats<Setting extends { help: string }>(
  tableOf: (format: FormatDefinition) => Readonly<Record<string, Setting>> | undefined,
) {
  return FORMATS.flatMap((format) =>
    Object.entries(tableOf(format) ?? {}).map(
      ([name, setting]) => [name, { ...setting, help: `${format.name}: ${setting.help}` }] as const,
    ),
  );
}

/** Throws if two different settings have the same name, since one would silently hide the other. */
function tableOf<Table>(entries: (readonly [string, unknown])[]): Table {
  const table = Object.fromEntries(entries);
  const [hidden] = entries.find(([name, setting]) => table[name] !== setting) ?? [];
  if (hidden) throw new Error(`The setting "${hidden}" is defined twice. Rename one, or share one definition.`);
  return table as Table;
}

export const FORMAT_FLAGS = tableOf<FormatFlags>(ofFormats(({ flags }) => flags));
export const SINK_FLAGS = tableOf<SinkFlags>(SINKS.flatMap(({ asSink }) => Object.entries(asSink.flags ?? {})));
export const TARGET_FLAGS = tableOf<TargetFlags>(
  STREAMS.flatMap(({ asTarget }) => Object.entries(asTarget.flags ?? {})),
);

export const FLAGS = tableOf<typeof OWN_FLAGS & FormatFlags & SinkFlags & TargetFlags>(
  [OWN_FLAGS, FORMAT_FLAGS, SINK_FLAGS, TARGET_FLAGS].flatMap((table) => Object.entries(table)),
);
export const FILE_KEYS = tableOf<FileKeyTable>(ofFormats(({ fileKeys }) => fileKeys));

export type FlagName = keyof typeof FLAGS;

/** The settings that only a config file can give. */
export type FileSettings = SettingsOf<FormatFileKeys> & {
  /** The modules that it defines, in dependency order. */
  definitions?: Module[];
};

export type Settings = SettingsOf<typeof FLAGS> & FileSettings;

/** As it is typed on the command line. */
export const flagSpelling = (name: FlagName) => `--${(FLAGS[name] as Flag).negated ? 'no-' : ''}${kebab(name)}`;
