// What the command line takes without being told to: SALVAGE_DEST, and a salvage.yaml in the current folder.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import { canonicalUrl } from '../../stores/url.js';
import { FILE_KEYS, FLAGS, FORMAT_FLAGS, type Settings } from '../config/flags.js';
import { takenFromFile } from '../config/load-settings.js';
import * as verbs from '../config/verbs.js';

const FILE = 'salvage.yaml';

export interface Surroundings {
  env: NodeJS.ProcessEnv;
  folder: string;
}

export interface Typed {
  verb: verbs.VerbName;
  operands: readonly string[];
  /** From the flags, and from `--config`. */
  settings: Settings;
}

/** Each skips a question or a refusal, or undoes something. That has to be asked for. */
const NEVER_TAKEN = ['yes', 'force', 'again', 'refused', 'haveNone', 'repair', 'dropSink'];
/** None of these selects, sends or deletes rows. A destination refuses a format or fields other than its own. */
const HARMLESS = [
  ...['format', 'compression', 'fileMb', 'packMb', ...verbs.WORKER, ...Object.keys(FILE_KEYS)],
  ...Object.entries(FORMAT_FLAGS).flatMap(([name, { kind }]) => (kind === 'text' ? name : [])),
];
/** They lead to other servers, so they are harmless only from a file that is about the command's destination. */
const ACCESS = [...verbs.DEST_ACCESS, ...verbs.SOURCE_ACCESS, ...verbs.TEMPORAL];

/** Whether the command would act on what was typed alone, as it does in a script that knows of no salvage.yaml. */
function standsAlone({ verb, operands: [action], settings }: Typed): boolean {
  const { dest, source = settings.org, target, have, out } = settings;
  if (verb === 'schedule' && action !== 'create') return action === 'delete';
  if (verb === 'doctor' || verb === 'server') return false;
  if (verb === 'plan') return source !== undefined;
  const others: Partial<Record<verbs.VerbName, unknown[]>> = {
    ...{ recover: [source], sync: [source], watch: [source], schedule: [source] },
    ...{ replay: [target], heal: [source, target, have], diff: [have], export: [out] },
  };
  return [dest, ...(others[verb] ?? [])].every((value) => value !== undefined);
}

const differ = (a?: string, b?: string) => a !== undefined && b !== undefined && canonicalUrl(a) !== canonicalUrl(b);

async function hasLedger(settings: Settings): Promise<boolean> {
  const { ledgerAt } = await import('../app/find-run.js');
  return (await (await ledgerAt(settings)).read()).destination !== undefined;
}

/** Tells the keys that may be taken, or is the reason why none may. */
type Rule = ((name: string) => boolean) | string;

async function ruleFor(typed: Typed, file: Settings, envDest: string | undefined): Promise<Rule> {
  const { dest, source } = typed.settings;
  if (differ(envDest, file.dest)) return 'it is for another destination';
  const isOfOther = differ(dest, file.dest);
  // The file may serve as the pattern for a new destination, but must not mix its source into one that has its own.
  if (isOfOther && (standsAlone(typed) || (await hasLedger({ ...file, ...typed.settings }))))
    return 'it is for another destination';
  // A sink belongs to one destination, and a stream cannot take back the rows of another.
  const never: readonly string[] = [...NEVER_TAKEN, ...(isOfOther ? verbs.SINKS : [])];
  if (!standsAlone(typed)) return (name) => !never.includes(name);
  if (differ(source, file.source)) return 'it is for another source';
  // `plan` only reads, so the file may supply the destination too.
  const isOfThis = file.dest !== undefined && (dest !== undefined || typed.verb === 'plan');
  const harmless: readonly string[] = [...HARMLESS, ...(isOfThis ? ['dest', ...ACCESS] : [])];
  return (name) => harmless.includes(name);
}

/** The keys as the file spells them, without those that the verb has no use for. */
function keysFor(verb: verbs.VerbName, names: string[]): string {
  const flags: readonly string[] = [...verbs.VERBS[verb].flags, ...verbs.ALWAYS];
  const isUsed = (name: string) =>
    name in FLAGS ? flags.includes(name) : flags.includes('modules') || flags.includes('module');
  const keys = names.filter(isUsed).map((name) => (name === 'definitions' ? 'modules' : kebab(name)));
  return [...new Set(keys)].join(', ');
}

async function fromFile(typed: Typed, path: string, envDest: string | undefined, log: (line: string) => void) {
  const { verb, settings } = typed;
  const unused = (why: string) => ({ taken: {}, told: [`Not using ${FILE}: ${why.replace(/\.$/, '')}.`] });
  let file: Settings;
  let rule: Rule;
  try {
    file = (await import('../config/config-file.js')).readConfig(path);
    rule = await ruleFor(typed, file, envDest);
  } catch (error) {
    if (error instanceof UsageError && standsAlone(typed)) return unused(messageOf(error));
    throw error;
  }
  if (typeof rule === 'string') return unused(rule);
  // A server's `--dest` opens a workflow that takes rollback signals.
  if (verb === 'server' || envDest) delete file.dest;
  const offered = Object.entries(takenFromFile(file, settings, verb, log));
  const taken: Settings = Object.fromEntries(offered.filter(([name]) => rule(name)));
  const rest = offered.flatMap(([name]) => (name in taken ? [] : name));
  const [used, leftOut] = [keysFor(verb, Object.keys(taken)), keysFor(verb, rest)];
  const told = [
    used && `Using ${FILE} for: ${used}.`,
    taken.dest && `The destination is ${canonicalUrl(taken.dest)}.`,
    leftOut && `Without --config ${FILE}, these of its keys are left out: ${leftOut}.`,
  ];
  return { taken: { ...taken, config: path }, told: told.flatMap((part) => part || []) };
}

/** Adds what the surroundings give and the command does not, and says so in one line. */
export async function withSurroundings(
  typed: Typed,
  { env, folder }: Surroundings,
  log: (line: string) => void,
): Promise<Settings> {
  const { verb, settings } = typed;
  // `demo`, `completion` and `worker` have no destination, and take nothing.
  if (!verbs.VERBS[verb].flags.includes('dest')) return settings;
  const dest = (settings.dest === undefined && verb !== 'server' && env.SALVAGE_DEST) || undefined;
  const told = dest ? [`Using SALVAGE_DEST: ${urlIn(dest)}.`] : [];
  const path = join(folder, FILE);
  const file = settings.config === undefined && existsSync(path) ? await fromFile(typed, path, dest, log) : undefined;
  told.push(...(file?.told ?? []));
  if (told.length > 0) log(told.join(' '));
  return { ...file?.taken, ...(dest && { dest }), ...settings };
}

/** The canonical URL holds no SAS, so it may be printed. */
function urlIn(dest: string): string {
  try {
    return canonicalUrl(dest);
  } catch (cause) {
    throw new UsageError(`SALVAGE_DEST: ${messageOf(cause)}`, { cause });
  }
}
