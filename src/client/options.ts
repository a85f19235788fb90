import type { HealProgress } from '../model/heal.js';
import type { ReplayProgress } from '../model/replay.js';
import type { Progress } from '../model/run.js';
import type { FileSettings, FLAGS, FlagName, Settings } from './config/flags.js';
import type { FlagOf, VerbName } from './config/verbs.js';

/** These are about printing, asking and processes, which a library leaves to its caller. */
type CommandLineOnly = 'json' | 'yes' | 'detach' | 'watch' | 'csv';
type NameWith<Trait> = { [Name in FlagName]: (typeof FLAGS)[Name] extends Trait ? Name : never }[FlagName];
type MomentName = NameWith<{ moment: true }>;

/** The same options, where a time may also be a `Date`. As `to`, a `Date` is not included. */
export type WithDates<Given> = { [Name in keyof Given]: Name extends MomentName ? Given[Name] | Date : Given[Name] };

interface Listeners<Shown> {
  /** Called with each line that the command line would write to stderr. */
  log?(line: string): void;
  /** Called about once a second while a workflow runs. */
  onProgress?(progress: Shown): void;
  /** Stops the wait and this process's worker. A run or replay stays open, and the same call goes on with it. */
  signal?: AbortSignal;
}

/** The command line's flags in camel case, and callbacks for a run. Nothing is printed, and nothing is asked. */
export interface Options extends Omit<Settings, CommandLineOnly | keyof FileSettings>, Listeners<Progress> {}

/** The same options, where one that is repeatable may also be a list. */
export type WithLists<Given> = {
  [Name in keyof Given]: Name extends NameWith<{ repeatable: true }> ? Given[Name] | string[] : Given[Name];
};
type FlagsOf<Verb extends VerbName> = WithLists<WithDates<Pick<Settings, Exclude<FlagOf<Verb>, CommandLineOnly>>>>;
type OptionsOf<Verb extends VerbName> = FlagsOf<Verb> & Omit<Listeners<never>, 'onProgress'>;

export interface DryRunOptions extends Omit<OptionsOf<'recover'>, 'dryRun'> {}
export interface PlanOptions extends OptionsOf<'plan'> {}
export interface DoctorOptions extends OptionsOf<'doctor'> {}
export interface CompactOptions extends OptionsOf<'compact'> {}
export interface VacuumOptions extends OptionsOf<'vacuum'> {}
export interface DeliverOptions extends OptionsOf<'deliver'> {}
export interface ReportOptions extends OptionsOf<'report'> {}
export interface ReplayOptions extends FlagsOf<'replay'>, Listeners<ReplayProgress> {}
export interface HealOptions extends FlagsOf<'heal'>, Listeners<Progress | ReplayProgress | HealProgress> {}
export interface EvidenceOptions
  extends Omit<ReportOptions, 'html' | 'out' | 'deep' | 'sign' | 'mask' | 'maskKeyEnv'> {}
export interface ApproveOptions extends OptionsOf<'approve'> {}
export interface RetryOptions extends FlagsOf<'retry'>, Listeners<Progress> {}
export interface ControlOptions extends FlagsOf<'resume'>, Listeners<Progress | ReplayProgress> {}

export interface SignOptions extends Omit<EvidenceOptions, 'from' | 'to' | 'org' | 'run'> {
  /** The file with the Ed25519 private key. */
  key: string;
}

export interface TraceOptions extends OptionsOf<'trace'> {
  /** The event's id. Give this or `cid`. */
  id?: string;
}

export interface AcceptLossOptions extends OptionsOf<'accept-loss'> {
  /** The object's key. Give this or `run`. */
  key?: string;
}

export interface InspectOptions extends OptionsOf<'inspect'> {
  /** Replace the config file at `out`. */
  yes?: boolean;
}

export interface RepairOptions extends FlagsOf<'repair'>, Listeners<Progress> {
  /** The folder or URL with the mended files. */
  folder: string;
}

export interface DiffOptions extends OptionsOf<'diff'> {
  /** Replace the lists at `out`. */
  yes?: boolean;
}

export interface ExportOptions extends OptionsOf<'export'> {
  /** Replace an earlier export at `out`. */
  yes?: boolean;
}

export interface LiveStatusOptions extends ControlOptions, Pick<Settings, 'maxLag' | 'org'> {
  /** Wait for the end. */
  watch?: boolean;
}
