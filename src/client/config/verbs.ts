import type { FlagName, Settings } from './flags.js';

/** Returns the exit code. */
export type Command = (settings: Settings, ...operands: string[]) => Promise<number>;

export interface Verb {
  /** With its operands, as `query <sql>`. */
  usage: string;
  summary: string;
  flags: readonly FlagName[];
  /** Help for the flags that mean something else here. */
  help?: Partial<Record<FlagName, string>>;
  /** Taken from the command line alone: in a pipeline's config file they are meant for another verb. */
  notFromFile?: readonly FlagName[];
  /** Loaded only when run, so that help stays quick. */
  load(): Promise<{ run: Command }>;
}

const DEST: FlagName[] = ['dest', 'destEndpoint', 'destProfile', 'region'];
const SOURCE: FlagName[] = ['source', 'sourceEndpoint', 'sourceProfile', 'sourceRole', 'externalId', 'requesterPays'];
const TEMPORAL: FlagName[] = [
  'address',
  'namespace',
  'taskQueue',
  'tls',
  'tlsCert',
  'tlsKey',
  'tlsCa',
  'temporalProfile',
];
const LIMITS: FlagName[] = ['maxRecordMb', 'maxNesting', 'maxObjectMb', 'maxCompressionLayers', 'maxWindowDays'];
const TABLE: FlagName[] = ['layout', 'marginMinutes', 'dedupe', 'dedupeDays', 'compression', 'fileMb', 'packMb'];
const SINKS: FlagName[] = [
  'sink',
  'dropSink',
  'sinkEndpoint',
  'kinesisEndpoint',
  'rate',
  'failedOutput',
  'unrecoverableOutput',
  'cloudwatch',
  'cloudwatchEndpoint',
];
const JOB: FlagName[] = [
  ...SOURCE,
  ...DEST,
  'format',
  'classes',
  'idField',
  'timeField',
  'recoveryConfig',
  'resolver',
  'chainFlows',
  'org',
  ...TABLE,
  'layers',
  'modules',
  'bodies',
  'bodySchema',
  ...SINKS,
  ...LIMITS,
];
/** What `withSelection` reads. */
const SELECTION: FlagName[] = ['from', 'to', 'org', 'run', 'where', 'have', 'idColumn'];
const SELECTION_HELP = { org: 'only this organisation', run: 'only the events that this run wrote' };
const SYNC: FlagName[] = [...JOB, 'primordialDate', 'maxDays', 'lookbackHours', 'retainHours', ...TEMPORAL];
const WORKER: FlagName[] = ['threads', 'metricsAddress'];
const STEER: FlagName[] = [...DEST, 'run', ...TEMPORAL];
const LATEST_RUN = { run: 'the run or replay (default: an open replay, or the latest run)' };

/** Every verb takes these. The others in `ACCEPTED` do nothing where a verb does not list them, and are not shown. */
export const ALWAYS: FlagName[] = ['config', 'json'];
export const ACCEPTED: FlagName[] = [...SOURCE.slice(1), ...DEST.slice(1), ...TEMPORAL, 'yes', ...WORKER];

export const VERBS: Verb[] = [
  {
    usage: 'recover',
    summary: 'Read an archive into a Parquet table, exactly once',
    flags: [...JOB, 'from', 'to', ...WORKER, 'detach', 'dryRun', ...TEMPORAL],
    help: { dryRun: 'snowplow: group the bad rows and show what the config makes of them; write and send nothing' },
    load: () => import('../cli/commands/recover.js'),
  },
  {
    usage: 'plan',
    summary: 'Show what recover would read, by hour and with the gaps; it writes nothing',
    flags: [...JOB, 'from', 'to', 'threads'],
    help: { dest: 'the destination, to see what is already done (optional)' },
    load: () => import('../cli/commands/plan.js'),
  },
  {
    usage: 'sync',
    summary: 'Load what is new since the last sync, then build the modules',
    flags: [...SYNC, 'snapshotTime', ...WORKER, 'detach'],
    load: () => import('../cli/commands/sync.js'),
  },
  {
    usage: 'watch',
    summary: 'Sync whenever the source has something new, until stopped',
    flags: [...SYNC, 'interval', ...WORKER],
    load: () => import('../cli/commands/watch.js'),
  },
  {
    usage: 'schedule <action> [name]',
    summary: 'create, list, pause, resume or delete a sync on a Temporal Schedule',
    flags: [...SYNC, 'every', 'cron', 'name'],
    load: () => import('../cli/commands/schedule.js'),
  },
  {
    usage: 'demo [folder]',
    summary: 'Make a small damaged archive and recover it, in a new temporary folder or this one',
    flags: [],
    load: () => import('../cli/commands/demo.js'),
  },
  {
    usage: 'query <sql>',
    summary: "Run SQL over events, rejects, pipeline_report and the modules' tables",
    flags: [...DEST, 'from', 'to', 'at'],
    load: () => import('../cli/commands/query.js'),
  },
  {
    usage: 'diff',
    summary: 'Compare a list of ids with the events: what your system lacks, and what the archive lacks',
    flags: [...DEST, ...SELECTION, 'out', 'yes'],
    help: {
      ...SELECTION_HELP,
      have: 'the ids that your system has: CSV, text, JSON or Parquet',
      out: 'write the full lists: to this folder, or the missing ids to this .csv or .txt file and the others beside it',
      yes: 'replace the lists at --out',
    },
    notFromFile: ['out', 'yes'],
    load: () => import('../cli/commands/diff.js'),
  },
  {
    usage: 'export',
    summary: 'Write a selection of events as Parquet, JSON lines or CSV',
    flags: [...DEST, ...SELECTION, 'out', 'as', 'format', 'layout', 'yes'],
    help: {
      ...SELECTION_HELP,
      format: 'the same as --as',
      layout: "execution: Pismo's nine columns under execution_id=/org_id=/date=",
      yes: 'replace an earlier export at --out',
    },
    notFromFile: ['format', 'layout', 'yes'],
    load: () => import('../cli/commands/export.js'),
  },
  {
    usage: 'replay',
    summary: 'Send events to an HTTP endpoint, SQS, SNS or Kinesis, in event-time order',
    flags: [
      ...DEST,
      ...SELECTION,
      'target',
      'targetEndpoint',
      'targetProfile',
      'headerEnv',
      'rate',
      'maxRefusals',
      'dryRun',
      'again',
      ...TEMPORAL,
    ],
    help: { ...SELECTION_HELP, rate: 'most events a second (default: no limit)' },
    notFromFile: ['again', 'run'],
    load: () => import('../cli/commands/replay.js'),
  },
  {
    usage: 'schema',
    summary: 'Print the columns of the table bodies, as --body-schema reads them',
    flags: DEST,
    load: () => import('../cli/commands/schema.js'),
  },
  {
    usage: 'report',
    summary: 'Show what each run did, by organisation and module',
    flags: [...DEST, 'org', 'run', 'csv', 'html', 'out', 'from', 'to', 'deep', ...SOURCE],
    help: {
      org: 'only this organisation',
      run: 'only this run',
      from: 'with --html: start of the window, included',
      to: 'with --html: end of the window; a date is included, a time is not',
      deep: 'with --html: also read the source again and compare every row',
      source: 'with --html: where the archive is now, if it has moved',
      out: 'with --html: the file or URL of the page',
    },
    notFromFile: ['html', 'from', 'to', 'out'],
    load: () => import('../cli/commands/report.js'),
  },
  {
    usage: 'status',
    summary: 'Show how a run stands',
    flags: [...STEER, 'watch'],
    help: LATEST_RUN,
    load: () => import('../cli/commands/status.js'),
  },
  {
    usage: 'pause',
    summary: 'Let the work under way end, and start no more',
    flags: STEER,
    help: LATEST_RUN,
    load: () => import('../cli/commands/pause.js'),
  },
  {
    usage: 'resume',
    summary: 'Go on with a paused or stopped run',
    flags: [...STEER, ...WORKER, 'detach'],
    help: LATEST_RUN,
    load: () => import('../cli/commands/resume.js'),
  },
  {
    usage: 'cancel',
    summary: 'End a run; what it has committed stays',
    flags: STEER,
    help: LATEST_RUN,
    load: () => import('../cli/commands/cancel.js'),
  },
  {
    usage: 'retry',
    summary: "Run a run's job again, which reads only what is missing",
    flags: [...STEER, ...WORKER, 'detach'],
    help: { run: 'the run (default: the latest)' },
    load: () => import('../cli/commands/retry.js'),
  },
  {
    usage: 'rollback',
    summary: 'Withdraw rows and read them again',
    flags: [
      ...DEST,
      'from',
      'day',
      'run',
      'writtenSince',
      'module',
      'org',
      'dryRun',
      'rerun',
      'recoveryConfig',
      'resolver',
      'chainFlows',
      'force',
      'yes',
      ...WORKER,
      ...TEMPORAL,
    ],
    help: {
      from: 'the objects that hold an event at or after this time',
      run: 'the objects that this run committed',
      recoveryConfig: "snowplow: read them again with this config (default: the last run's)",
      org: 'only this organisation',
    },
    notFromFile: ['from', 'day', 'run', 'writtenSince', 'module', 'rerun', 'force', 'yes'],
    load: () => import('../cli/commands/rollback.js'),
  },
  {
    usage: 'restore',
    summary: 'Undo the latest rollback',
    flags: [...DEST, 'dryRun', 'yes'],
    notFromFile: ['yes'],
    load: () => import('../cli/commands/restore.js'),
  },
  {
    usage: 'deliver',
    summary: "Bring the destination's sinks level with it, reading no source",
    flags: DEST,
    load: () => import('../cli/commands/deliver.js'),
  },
  {
    usage: 'verify',
    summary: 'Check the files against the ledger, and the ledger against the source',
    flags: [...DEST, 'deep', ...SOURCE],
    help: { source: 'where the archive is now, if it has moved' },
    load: () => import('../cli/commands/verify.js'),
  },
  {
    usage: 'doctor',
    summary: 'Check access to the source, destination, sinks and Temporal, and give the fix for each failure',
    flags: [...JOB, ...TEMPORAL],
    load: () => import('../cli/commands/doctor.js'),
  },
  {
    usage: 'trace [id]',
    summary: 'Show every copy of an event, and what became of it',
    flags: [...DEST, 'cid', 'from', 'to', ...SOURCE],
    help: { source: 'where the archive is now, if it has moved' },
    notFromFile: ['cid', 'from', 'to'],
    load: () => import('../cli/commands/trace.js'),
  },
  {
    usage: 'compact',
    summary: 'Merge the small files of each partition',
    flags: [...DEST, 'org', 'fileMb', 'compression', 'dryRun'],
    help: {
      org: 'only this organisation',
      fileMb: 'size at which a merged file is closed (default: as the rows were written)',
      compression: 'snappy, zstd, none: codec of what is encoded again (default: as the rows were written)',
    },
    load: () => import('../cli/commands/compact.js'),
  },
  {
    usage: 'vacuum',
    summary: 'Delete retired files and abandoned work',
    flags: [...DEST, 'retainHours', 'dryRun'],
    load: () => import('../cli/commands/vacuum.js'),
  },
  {
    usage: 'ddl [engine]',
    summary: 'Print the SQL that shows the tables to athena, spark, duckdb or snowflake',
    flags: [...DEST, 'dialect'],
    load: () => import('../cli/commands/ddl.js'),
  },
  {
    usage: 'completion [shell]',
    summary: 'Print a completion script for bash, zsh or fish',
    flags: [],
    load: () => import('../cli/commands/completion.js'),
  },
  {
    usage: 'worker',
    summary: "Work on a cluster's recoveries until stopped",
    flags: [...WORKER, ...TEMPORAL],
    load: () => import('../cli/commands/worker.js'),
  },
  {
    usage: 'server',
    summary: 'Keep the embedded server, its Web UI and its schedules up',
    flags: [...DEST, ...WORKER, ...TEMPORAL],
    help: { dest: 'also keep a workflow open that takes rollback signals for this destination' },
    load: () => import('../cli/commands/server.js'),
  },
];
