import type { ReadContext } from '../codecs/record-sink.js';
import type { FileKeyTable, FlagTable } from '../model/flag.js';
import type { FormatSpec, Job } from '../model/job.js';
import type { RejectOutcome } from '../model/outcomes.js';
import type { Format } from './format.js';
import type { FormatSample, Recognition } from './sample.js';

/** The settings that belong to no format, and that a format may read beside its own. */
export interface SharedSettings {
  /** The template of the source's keys, where one is given. */
  layout?: string;
  dryRun?: boolean;
}

/** What a format's settings add to a job. The job is stored and hashed: it holds no secret, and no defaults. */
export interface FormatSetup extends Pick<Job, 'options' | 'reading' | 'cumulative'> {
  /** Folders that receive the rejects of one outcome. `flag` names the setting in messages. */
  rejectOutputs?: { flag: string; place: string; outcome: RejectOutcome }[];
  /** Where a run's outcomes go as metrics. */
  metrics?: { namespace: string; endpoint?: string };
}

/** Collects what `recover --dry-run` shows. */
export interface DryRun {
  /** Calls `onTime` with each record's time. The object counts in the result only once `keep` is called. */
  read(
    chunks: AsyncIterable<Uint8Array>,
    context: ReadContext,
    onTime: (time: number) => void,
  ): Promise<{ keep(): void }>;
  /** `fields` go into the JSON result. `details` and `totals` say the same to a person. */
  result(objectsRead: number): { fields: object; details: string[]; totals: string };
}

/** Folders of Parquet that `export --layout` writes for one run: `<runFolder>=ID/org_id=…/date=…/`. */
export interface ExportLayout {
  help: string;
  runFolder: string;
  /** The table's columns to write, each with the name that it gets. */
  columns: readonly { column: string; as: string }[];
}

/**
 * All that the rest of Salvage knows of a format before it reads an object. Every command loads every definition,
 * `--help` too, so a definition imports its heavier code only when one of its methods is called.
 */
export interface FormatDefinition<Settings = object> {
  /** What `--format` takes. It is stored in the ledger. */
  readonly name: string;
  /** Taken by each verb that runs a job, and refused with any other format. */
  readonly flags?: FlagTable;
  readonly fileKeys?: FileKeyTable;
  /** The flags that `rollback` also takes, each with its help text for `rollback`, or true to keep the usual text. */
  readonly rollbackFlags?: Readonly<Record<string, string | true>>;
  readonly bodiesByDefault?: boolean;
  /** Its rejects are the records that it could not mend, so they are no sign of a wrong format. */
  readonly mendsRecords?: boolean;
  /** The archive that `--org` implies where `--source` is not given. Only the default format is asked. */
  readonly orgArchive?: { description: string; urlOf(org: string): string };
  readonly exportLayouts?: Readonly<Record<string, ExportLayout>>;
  readonly dryRun?: { help: string; begin(spec: FormatSpec): Promise<DryRun> };

  /** Makes the reader. Throws a UsageError for a spec that it cannot work with. */
  open(spec: FormatSpec): Promise<Format>;
  /** Validates the settings without using the network, and normalises them, so that equal settings make equal jobs. */
  configure?(settings: Settings & SharedSettings): Promise<FormatSetup>;
  /** The new `reading` settings that a rollback's flags give. Undefined where the objects are to be read as before. */
  reconfigure?(settings: Settings): Promise<Pick<Job, 'reading' | 'cumulative'> | undefined>;
  /** Whether a sample is of this format. Without this, `inspect` and `--format auto` never choose it. */
  recognise?(sample: FormatSample): Promise<Recognition | undefined>;
  /** What is wrong with the settings, beside `fitting` ones, where the format takes any record. */
  misfits?(sample: FormatSample, spec: FormatSpec, fitting?: Recognition): Promise<string[]>;
  /** A check that needs the network or a secret. It runs in the caller's process, before a run starts. */
  check?(spec: FormatSpec, settings: Settings, log: (line: string) => void): Promise<void>;
}
