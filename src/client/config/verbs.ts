import { FORMATS, type FormatRollbackFlags } from '../../formats/registry.js';
import { type FlagName, FORMAT_FLAGS, SINK_FLAGS, TARGET_FLAGS } from './flags.js';

export interface Verb {
  /** As help shows them: `<sql>`, or `[folder]` where one may be left out. */
  operands?: string;
  summary: string;
  flags: readonly FlagName[];
  /** Help for the flags that mean something else here. */
  help?: Partial<Record<FlagName, string>>;
  /** Taken from the command line alone: in a pipeline's config file they are meant for another verb. */
  notFromFile?: readonly FlagName[];
  /** Filters of a config file that it says it ignores, since its result would seem to be narrowed by them. */
  ignoresAloud?: readonly FlagName[];
}

const namesIn = <Table extends object>(table: Table) => Object.keys(table) as (keyof Table)[];

export const DEST_HEADERS = ['destKmsKey', 'destSse', 'destAcl'] as const;
export const DEST_ACCESS = [
  'destEndpoint',
  'destProfile',
  'destRole',
  'destExternalId',
  ...DEST_HEADERS,
  'region',
] as const;
export const DEST = ['dest', ...DEST_ACCESS] as const;
export const SOURCE_ACCESS = ['sourceEndpoint', 'sourceProfile', 'sourceRole', 'externalId', 'requesterPays'] as const;
export const SOURCE = ['source', ...SOURCE_ACCESS] as const;
export const TEMPORAL = [
  'address',
  'namespace',
  'taskQueue',
  'tls',
  'tlsCert',
  'tlsKey',
  'tlsCa',
  'temporalProfile',
  'dataConverter',
] as const;
export const READING_LIMITS = ['maxRecordMb', 'maxNesting', 'maxObjectMb', 'maxCompressionLayers'] as const;
export const LIMITS = [...READING_LIMITS, 'maxWindowDays'] as const;
export const TABLE = [
  'layout',
  'keyZone',
  'marginMinutes',
  'dedupe',
  'dedupeDays',
  'compression',
  'fileMb',
  'packMb',
] as const;
const MASK = ['mask', 'maskKeyEnv'] as const;
export const SINKS = ['sink', 'dropSink', 'sinkEndpoint', ...namesIn(SINK_FLAGS), 'rate'] as const;
export const MODULES = ['layers', 'modules', 'bodies', 'bodySchema'] as const;
const JOB = [
  ...SOURCE,
  ...DEST,
  'format',
  ...namesIn(FORMAT_FLAGS),
  'org',
  ...TABLE,
  ...MODULES,
  ...SINKS,
  ...MASK,
  ...LIMITS,
] as const;
/** What `withSelection` reads. */
const HAVE = ['have', 'haveQuery', 'haveHeaderEnv', 'idColumn', 'haveNone'] as const;
const SELECTION = ['from', 'to', 'org', 'run', 'where', ...HAVE] as const;
export const SENDING = [
  'targetEndpoint',
  'targetProfile',
  ...namesIn(TARGET_FLAGS),
  'concurrency',
  'orderBy',
  'batch',
  'maxRefusals',
] as const;
const TARGET = ['target', ...SENDING, 'rate', 'body', ...MASK] as const;
const HEAL = [...HAVE, 'where', ...TARGET, 'maxHeal', 'confirmWait'] as const;
const RATE_HELP = { rate: 'most events a second (default: no limit)' };
const HEAL_HELP = {
  ...RATE_HELP,
  have: 'the consumer, as a postgres:// or HTTP URL that gives its ids, or a file of them',
  where: 'the consumer takes only the events for which this SQL expression is true',
  body: "original, row: the record's own bytes, or the table's row as JSON (default: original)",
};
const MOVED_SOURCE = { source: 'for a table of the first release: where the archive is now, if it has moved' };
const SELECTION_HELP = { org: 'only this organisation', run: 'only the events that this run wrote' };
const SYNC = [...JOB, 'primordialDate', 'maxDays', 'lookbackHours', 'retainHours', 'force', ...TEMPORAL] as const;
const FORCE_HELP = { force: 'go on even where the format or its fields do not fit a sample of the source' };
export const WORKER = ['threads', 'metricsAddress'] as const;
const STEER = [...DEST, 'run', ...TEMPORAL] as const;
const NO_DEFAULT_CONFIG = { config: 'YAML or JSON file of settings, named as the flags; flags win' };
const LATEST_RUN = { run: 'the run, replay or heal (default: an open replay, or the latest run)' };

/**
 * Every verb takes the flags in `ALWAYS`. It also takes those in `ACCEPTED`, but ignores and hides any that it does not
 * list.
 */
export const ALWAYS = ['config', 'json'] as const;
export const ACCEPTED = [...SOURCE_ACCESS, ...DEST_ACCESS, ...TEMPORAL, 'yes', ...WORKER] as const;

const dryRuns = FORMATS.flatMap(({ name, dryRun }) => (dryRun ? `${name}: ${dryRun.help}` : []));
const exportLayouts = FORMATS.flatMap((format) =>
  Object.entries(format.exportLayouts ?? {}).map(([name, { help }]) => `${name}: ${help}`),
);
const rollbackFlags = FORMATS.flatMap((format) =>
  Object.entries(format.rollbackFlags ?? {}).map(([name, help]) => ({
    name,
    help: help === true ? undefined : `${format.name}: ${help}`,
  })),
);

/** Each has its code in cli/commands/, in a file of its name. */
const TABLE_OF_VERBS = {
  recover: {
    summary: 'Read an archive into a Parquet table, exactly once',
    flags: [...JOB, 'from', 'to', ...WORKER, 'detach', 'dryRun', 'force', ...TEMPORAL],
    help: {
      ...FORCE_HELP,
      dryRun: ['read the window and show rows and rejects; write nothing', ...dryRuns].join('; '),
    },
  },
  heal: {
    summary: 'Recover a window, send a consumer what it lacks of it, and confirm that it has it all',
    flags: [
      ...new Set([
        ...JOB,
        'from',
        'to',
        ...HEAL,
        'html',
        'sign',
        'yes',
        'dryRun',
        'again',
        'force',
        ...WORKER,
        ...TEMPORAL,
      ] as const),
    ],
    help: {
      ...FORCE_HELP,
      ...HEAL_HELP,
      maxHeal: 'with --yes: wait for an approval to send more events than this',
      html: 'write the page for the incident review to this file',
      sign: "with --html: sign the ledger's head and its evidence with this Ed25519 private key, in PEM",
      yes: 'send without showing the events first and asking',
      dryRun: 'recover, ask the consumer and show what would be sent; send nothing',
      again: 'send even where the file of --have has not changed since the last heal',
    },
    notFromFile: ['yes', 'again', 'html', 'sign'],
  },
  approve: {
    summary: 'Let a heal send the events that it waits with',
    flags: [...DEST, 'run'],
    help: { run: 'the heal (default: the only one that waits)' },
    notFromFile: ['run'],
  },
  inspect: {
    summary: 'Sample an archive, and show what it holds and the command that reads it',
    flags: [...SOURCE, 'region', 'org', 'from', 'to', 'layout', 'keyZone', ...READING_LIMITS, 'out', 'yes'],
    help: {
      source: 'the archive: a folder or a file, or a file://, s3:// or Azure URL',
      from: 'sample only what is filed from a day before this time',
      to: 'sample only what is filed up to a day after this time',
      out: 'write the settings to this config file, such as salvage.yaml',
      yes: 'replace the file at --out',
      ...NO_DEFAULT_CONFIG,
    },
    notFromFile: ['out', 'yes'],
  },
  plan: {
    summary: 'Show what recover would read, by hour and with the gaps; it writes nothing',
    flags: [...JOB, 'from', 'to', 'threads'],
    help: { dest: 'the destination, to see what is already done (optional)' },
  },
  sync: {
    summary: 'Load what is new since the last sync, then build the modules',
    flags: [...SYNC, 'snapshotTime', ...WORKER, 'detach'],
    help: FORCE_HELP,
  },
  watch: {
    summary: 'Sync whenever the source has something new, until stopped',
    flags: [...SYNC, 'interval', ...WORKER],
    help: FORCE_HELP,
  },
  schedule: {
    operands: '<action> [name]',
    summary: 'create, list, pause, resume or delete a sync or a standing guard on a Temporal Schedule',
    flags: [...new Set([...SYNC, 'every', 'cron', 'name', 'heal', 'settle', ...HEAL] as const)],
    help: {
      ...FORCE_HELP,
      ...HEAL_HELP,
      have: 'with --heal: the consumer, as a postgres:// or HTTP URL that gives its ids',
    },
  },
  demo: {
    operands: '[folder]',
    summary: 'Make a small damaged archive and heal a consumer from it, in a new temporary folder or this one',
    flags: [],
    help: NO_DEFAULT_CONFIG,
  },
  query: {
    operands: '<sql>',
    summary: "Run SQL over events, rejects, pipeline_report and the modules' tables",
    flags: [...DEST, 'from', 'to', 'at', 'csv'],
    notFromFile: ['csv'],
    ignoresAloud: ['org', 'run', 'where', 'have'],
  },
  diff: {
    summary: 'Compare a list of ids with the events: what your system lacks, and what the table lacks',
    flags: [...DEST, ...SELECTION, 'out', 'yes'],
    help: {
      ...SELECTION_HELP,
      have: 'the ids that your system has: a file of CSV, text, JSON or Parquet, or a postgres:// or HTTP URL',
      out: 'write the full lists: to this folder, or the missing ids to this .csv or .txt file and the others beside it',
      yes: 'replace the lists at --out',
    },
    notFromFile: ['out', 'yes'],
  },
  export: {
    summary: 'Write a selection of events as Parquet, JSON lines or CSV',
    flags: [...DEST, ...SELECTION, 'out', 'as', 'format', 'layout', 'body', ...MASK, 'rejects', 'yes', ...SOURCE],
    help: {
      ...SELECTION_HELP,
      ...MOVED_SOURCE,
      format: 'the same as --as',
      layout: exportLayouts.join('; '),
      yes: 'replace an earlier export at --out',
    },
    notFromFile: ['format', 'layout', 'rejects', 'yes'],
  },
  repair: {
    operands: '<folder>',
    summary: 'Commit the files of export --rejects that were mended, each in the place of its reject',
    flags: [...DEST, 'dryRun', ...WORKER, ...TEMPORAL],
    help: { dryRun: 'check the files and show what they would add; write nothing' },
  },
  replay: {
    summary: 'Send events to an HTTP endpoint, a queue, a topic or a stream',
    flags: [...DEST, ...SELECTION, ...TARGET, 'dryRun', 'again', 'refused', ...SOURCE, ...TEMPORAL],
    help: { ...SELECTION_HELP, ...RATE_HELP, ...MOVED_SOURCE },
    notFromFile: ['again', 'refused', 'run'],
  },
  schema: {
    summary: 'Print the columns of the table bodies, as --body-schema reads them',
    flags: DEST,
  },
  report: {
    summary: 'Show what each run, diff, replay and heal did',
    flags: [...DEST, 'org', 'run', 'evidence', 'csv', 'html', 'out', 'from', 'to', 'deep', ...MASK, 'sign', ...SOURCE],
    help: {
      org: 'only this organisation',
      run: 'only this run',
      from: 'with --html or --evidence: start of the window, included',
      to: 'with --html or --evidence: end of the window; a date is included, a time is not',
      deep: 'with --html: also read the source again and compare every row',
      source: 'with --html: where the archive is now, if it has moved',
      mask: 'with --html: hide the value at a path, by drop, last4 or hmac, and withhold the samples of rejects; repeatable',
      out: 'with --html: the file or URL of the page',
    },
    notFromFile: ['html', 'from', 'to', 'out', 'evidence', 'sign'],
  },
  status: {
    summary: 'Show the status of a run, a replay or a heal',
    flags: [...STEER, 'watch', 'maxLag', 'org'],
    help: { ...LATEST_RUN, org: 'with --max-lag: only this organisation' },
  },
  pause: {
    summary: 'Let the work in progress finish, and start no more',
    flags: STEER,
    help: LATEST_RUN,
  },
  resume: {
    summary: 'Go on with a paused or stopped run',
    flags: [...STEER, ...WORKER, 'detach'],
    help: LATEST_RUN,
  },
  cancel: {
    summary: 'End a run; what it has committed stays',
    flags: STEER,
    help: LATEST_RUN,
  },
  retry: {
    summary: "Start a run's job again; it reads only what is missing",
    flags: [...STEER, ...WORKER, 'detach'],
    help: { run: 'the run (default: the latest)' },
  },
  rollback: {
    summary: 'Withdraw rows and read them again',
    flags: [
      ...DEST,
      'from',
      'to',
      'day',
      'run',
      'writtenSince',
      'module',
      'org',
      'dryRun',
      'rerun',
      ...(rollbackFlags.map(({ name }) => name) as (keyof FormatRollbackFlags)[]),
      'force',
      'yes',
      ...WORKER,
      ...TEMPORAL,
    ],
    help: {
      from: 'the objects that hold an event at or after this time',
      to: 'with --from: and before this time; a date is included',
      run: 'the objects that this run committed',
      ...Object.fromEntries(rollbackFlags.map(({ name, help }) => [name, help])),
      org: 'only this organisation',
    },
    notFromFile: ['from', 'to', 'day', 'run', 'writtenSince', 'module', 'rerun', 'force', 'yes'],
    ignoresAloud: ['from', 'to', 'day', 'run', 'writtenSince', 'where', 'have'],
  },
  restore: {
    summary: 'Undo the latest rollback',
    flags: [...DEST, 'dryRun', 'yes'],
    notFromFile: ['yes'],
  },
  'accept-loss': {
    operands: '[key]',
    summary: 'Record that an object which cannot be read is lost, so that syncs go on without it',
    flags: [...DEST, 'run', 'reason', 'dryRun', 'yes'],
    help: { run: 'the run that failed; without a key, every object that it names' },
    notFromFile: ['run', 'reason', 'yes'],
  },
  deliver: {
    summary: 'Send the sinks what they lack, without reading the source',
    flags: DEST,
  },
  verify: {
    summary: 'Check the files and the sinks against the ledger, and the ledger against the source',
    flags: [...DEST, 'deep', 'skipSinks', 'signature', 'repair', ...SOURCE, ...WORKER, ...TEMPORAL],
    help: { source: 'where the archive is now, if it has moved' },
    notFromFile: ['repair'],
  },
  doctor: {
    summary: 'Check access to the source, destination, sinks and Temporal, and give the fix for each failure',
    flags: [...JOB, ...TEMPORAL],
  },
  trace: {
    operands: '[id]',
    summary: 'Show every copy of an event, and what became of it',
    flags: [...DEST, 'cid', 'from', 'to', ...SOURCE],
    help: { source: 'where the archive is now, if it has moved' },
    notFromFile: ['cid', 'from', 'to'],
  },
  compact: {
    summary: 'Merge the small files of each partition',
    flags: [...DEST, 'org', 'fileMb', 'compression', 'dryRun'],
    help: {
      org: 'only this organisation',
      fileMb: 'size at which a merged file is closed (default: as the rows were written)',
      compression: 'snappy, zstd, none: codec of what is encoded again (default: as the rows were written)',
    },
  },
  vacuum: {
    summary: 'Delete retired files and abandoned work',
    flags: [...DEST, 'retainHours', 'dryRun'],
  },
  ddl: {
    operands: '[engine]',
    summary: 'Print the SQL that defines the tables in athena, spark, duckdb or snowflake',
    flags: [...DEST, 'dialect'],
  },
  completion: {
    operands: '[shell]',
    summary: 'Print a completion script for bash, zsh or fish',
    flags: [],
    help: NO_DEFAULT_CONFIG,
  },
  worker: {
    summary: "Work on a cluster's recoveries until stopped",
    flags: [...WORKER, ...TEMPORAL],
    help: NO_DEFAULT_CONFIG,
  },
  server: {
    summary: 'Keep the embedded server, its Web UI and its schedules up',
    flags: [...DEST, ...WORKER, ...TEMPORAL],
    help: { dest: 'also keep a workflow open that takes rollback signals for this destination' },
  },
} as const satisfies Record<string, Verb>;

export type VerbName = keyof typeof TABLE_OF_VERBS;
/** The flags that a verb takes, hidden ones included. */
export type FlagOf<Name extends VerbName> =
  (typeof TABLE_OF_VERBS)[Name]['flags'][number] | (typeof ALWAYS)[number] | (typeof ACCEPTED)[number];

export const VERBS: Readonly<Record<VerbName, Verb>> = TABLE_OF_VERBS;
export const VERB_NAMES = namesIn(VERBS);

export const usageOf = (name: VerbName) => [name, VERBS[name].operands ?? []].flat().join(' ');

/** Whether the verb takes `--mask` for its sinks and nothing else. */
export const masksOnlySinks = (verb: VerbName) =>
  VERBS[verb].flags.includes('sink') && !VERBS[verb].flags.includes('target');
