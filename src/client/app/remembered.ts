// A destination's ledger knows what was read into it, so a later command need not say that again.

import { definitionNamed, formatName } from '../../formats/registry.js';
import { cursorKey } from '../../ledger/cursors.js';
import { readExisting } from '../../ledger/destination.js';
import { hasRows } from '../../ledger/state.js';
import { someOf } from '../../model/collections.js';
import { isOurs, UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import { DEFAULT_DEDUPE_DAYS, type FormatSpec, type Job } from '../../model/job.js';
import { canonicalUrl } from '../../stores/url.js';
import { asFlags, isShownAsFlag, sourceSettings } from '../config/as-flags.js';
import type { Settings } from '../config/flags.js';
import { destOf, orgOf } from '../config/job.js';
import type { VerbName } from '../config/verbs.js';
import type { Observer } from '../temporal/observer.js';
import { ledgerAt } from './find-run.js';

const VERBS_WITH_JOB: readonly VerbName[] = ['recover', 'heal', 'sync', 'watch', 'schedule', 'plan', 'doctor'];
const MOST_LISTED = 20;

/** `jobs` has the latest for each source, once for each `--org` that the source was read with. */
async function memoryOf(settings: Settings): Promise<{ destination: FormatSpec; jobs: Job[] }> {
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const listings = Object.values(await ledger.listings(state));
  const jobs = Object.values(state.jobs).flatMap((job) => [
    job,
    ...listings.filter(({ source }) => source === job.source.url).map(({ org }) => ({ ...job, org })),
  ]);
  return { destination: state.destination, jobs: [...new Map(jobs.map((job) => [cursorKey(job), job])).values()] };
}

/** A format stores a setting under the name of its flag or its config key. */
function settingsNamed(format: string, stored: Record<string, unknown> = {}): Settings {
  const { flags, fileKeys } = definitionNamed(format) ?? {};
  return Object.fromEntries(Object.entries(stored).filter(([name]) => name in { ...flags, ...fileKeys }));
}

/** The source, with each setting that decides which rows it gives. Without those, rows would double or change. */
function settingsOfSource(job: Job, given: Settings): Settings {
  const { source, dest, org, layout, dedupe, dedupeDays } = job;
  const reading = settingsNamed(job.format, job.reading);
  return {
    ...sourceSettings(source),
    ...{ region: source.region ?? dest.region, org, layout },
    ...(given.sourceRole !== undefined && given.sourceRole !== source.role && { externalId: undefined }),
    ...(!dedupe && { dedupe }),
    ...(dedupeDays !== DEFAULT_DEDUPE_DAYS && { dedupeDays }),
    // A reading's settings belong together, so naming one replaces them all.
    ...(!Object.keys(reading).some((name) => name in given) && reading),
  };
}

/** The jobs that the command may mean. */
function jobsMeant(jobs: Job[], settings: Settings): Job[] {
  const url = settings.source && canonicalUrl(settings.source);
  const ofSource = jobs.filter(({ source }) => source.url === (url ?? source.url));
  const ofOrg = ofSource.filter(({ org }) => org === orgOf(settings));
  return (url ?? settings.org) !== undefined && ofOrg.length > 0 ? ofOrg : ofSource;
}

function askForSource(jobs: Job[], settings: Settings): string {
  const choices = jobs.map((job) => `"${asFlags(settingsOfSource(job, settings)).join(' ')}"`);
  const listed = someOf(choices, MOST_LISTED);
  return `${destOf(settings).url} was read from several sources, or with several --org. Add the flags of one: ${listed}.`;
}

function describeTaken(taken: Settings): string {
  const others = Object.keys(taken).filter((name) => !isShownAsFlag(name));
  const parts = [asFlags(taken).join(' '), ...others.map((name) => `its ${kebab(name)}`)];
  return `Taken from the destination's ledger: ${parts.filter(Boolean).join(', and ')}`;
}

/** Whether the destination holds on to its settings: it has rows, or a run is about to write some. */
async function isSettled(settings: Settings): Promise<boolean> {
  try {
    const state = await (await ledgerAt(settings)).read();
    return hasRows(state) || state.runs.some(({ status }) => status === 'running');
  } catch (error) {
    // The run says what is wrong with the destination.
    if (isOurs(error)) return false;
    throw error;
  }
}

/** Fills in what the destination knows, and for `--format auto` what it does not know from a sample of the source. */
export async function withKnownSettings(settings: Settings, verb: VerbName, observer: Observer): Promise<Settings> {
  const { format, ...rest } = settings;
  if (!VERBS_WITH_JOB.includes(verb) || formatName(format) !== 'auto')
    return withRemembered(settings, verb, observer.log);
  if (settings.dest !== undefined && (await isSettled(settings))) return withRemembered(rest, verb, observer.log);
  const { withFormatFound } = await import('./auto-format.js');
  return withFormatFound(await withRemembered(settings, verb, observer.log), observer);
}

/**
 * Fills in the source, the format and its fields from the destination, and says what it took. A command that names a
 * source and has the destination's format stays as it is: it has a workflow id already, which must not change.
 */
async function withRemembered(settings: Settings, verb: VerbName, log: (line: string) => void): Promise<Settings> {
  const namesSource = (settings.source ?? settings.org) !== undefined;
  if (!VERBS_WITH_JOB.includes(verb) || settings.dest === undefined) return settings;
  if (namesSource && settings.format !== undefined) return settings;
  const memory = await memoryOf(settings).catch((error) => {
    // A first run has no ledger, a cluster's workers may be the only ones with access, and doctor reports for itself.
    if (namesSource || verb === 'doctor') return undefined;
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(`--source is missing, and cannot be taken from the destination. ${error.message}`, {
      cause: error,
    });
  });
  if (!memory) return settings;
  const { format, options } = memory.destination;
  if (namesSource && formatName(settings.format) === format) return settings;

  const jobs = jobsMeant(memory.jobs, settings);
  if (jobs.length > 1) {
    if (verb !== 'doctor') throw new UsageError(askForSource(jobs, settings));
    log(`No source is checked. ${askForSource(jobs, settings)}`);
    return settings;
  }
  const [job] = jobs;
  const remembered: Settings = {
    ...(job && settingsOfSource(job, settings)),
    ...(formatName(settings.format ?? format) === format && { format, ...settingsNamed(format, options) }),
  };
  const taken = Object.fromEntries(
    Object.entries(remembered).filter(([name, value]) => value !== undefined && !(name in settings)),
  );
  if (Object.keys(taken).length > 0) log(describeTaken(taken));
  return { ...taken, ...settings };
}
