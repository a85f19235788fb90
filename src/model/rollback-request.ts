import * as z from 'zod';
import { UsageError } from './errors.js';
import { isBronze, moduleSchema } from './module.js';
import { isUnsigned } from './owner.js';
import { dayOf, parseMoment, parseWindow } from './time.js';

/** The payload of the `rollback` signal. Its fields are the command's flags. */
export const rollbackRequestSchema = z.strictObject({
  from: z.string().optional(),
  to: z.string().optional(),
  day: z.string().optional(),
  run: z.string().optional(),
  writtenSince: z.string().optional(),
  /** The ids of missing or altered files, as `verify --repair` sends them. */
  files: z.array(z.string()).optional(),
  org: z.string().optional(),
  module: z.string().optional(),
  /** Definitions to build with from now on. They come in the signal, so that a run under way takes them too. */
  modules: z.array(moduleSchema).optional(),
  /** The objects are to be read with the reading of the run's job, in place of their own. */
  newReading: z.boolean().optional(),
  rerun: z.boolean().optional(),
  force: z.boolean().optional(),
  dryRun: z.boolean().optional(),
  /** Lets the sender find its own outcome. A second signal with the same id does nothing. */
  id: z.string().max(100).optional(),
});

export type RollbackRequest = z.infer<typeof rollbackRequestSchema>;

export type Selector =
  /** `to` is not included. */
  | { by: 'eventTime'; from: number; to?: number; day?: string }
  | { by: 'run'; runId: string }
  | { by: 'commitTime'; since: number }
  | { by: 'files'; ids: ReadonlySet<string> };

export interface RollbackOutcome {
  id: string;
  /** A `refused` one changed nothing. One that `failed` may have withdrawn some or all of its rows. */
  status: 'done' | 'dryRun' | 'refused' | 'failed';
  objects: number;
  rows: number;
  days: string[];
  /** What the modules' tables lose. */
  tables?: { module: string; rows: number }[];
  /** Why it was refused or failed. Of one that is `done`: why the table's folders do not show it yet. */
  error?: string;
}

export interface ParsedRollback {
  request: RollbackRequest;
  selector: Selector;
  /** Any user of the machine may have sent it, so it must end in the same rows. */
  isUnsigned?: true;
}

export const refusalOfUnsigned = (cause: string) =>
  new UsageError(
    `Any user of this machine can signal the embedded server, so it takes only a plain rollback that way, and ${cause}. ` +
      'Run "salvage rollback" as the user who started it.',
  );

export function parseRollback(payload: unknown): ParsedRollback {
  if (isUnsigned(payload)) {
    const parsed = parseRollback(payload.unsigned);
    const { rerun, force, files, modules, newReading } = parsed.request;
    const beyond = Object.entries({ rerun: rerun === false, force, files, modules, newReading }).find(
      ([, isSet]) => isSet,
    );
    if (beyond) throw refusalOfUnsigned(`this one sets "${beyond[0]}"`);
    return { ...parsed, isUnsigned: true };
  }
  const parsed = rollbackRequestSchema.safeParse(payload);
  if (!parsed.success) {
    const faults = parsed.error.issues.map(({ path, message }) => [...path, message].join(': ')).join('; ');
    throw new UsageError(`The rollback request is malformed (${faults}). Send {"from": "2024-04-01T10:00:00Z"}.`);
  }
  return { request: parsed.data, selector: selectorOf(parsed.data) };
}

function selectorOf({ from, to, day, run, writtenSince, files }: RollbackRequest): Selector {
  if (to !== undefined && from === undefined) throw new UsageError('--to ends what --from begins, so give --from too.');
  if ([from, run, writtenSince, files].filter((form) => form !== undefined).length !== 1) {
    throw new UsageError('A rollback takes exactly one of --from, --run and --written-since.');
  }
  if (day !== undefined && from === undefined) throw new UsageError('--day narrows --from, so give --from too.');
  if (files) return { by: 'files', ids: new Set(files) };
  if (run !== undefined) return { by: 'run', runId: run.trim() };
  if (from === undefined) return { by: 'commitTime', since: parseMoment('--written-since', writtenSince ?? '').time };
  const span = { ...parseWindow(from, to), from: parseMoment('--from', from).time };
  if (day === undefined) return { by: 'eventTime', ...span };
  const only = parseMoment('--day', day);
  if (!only.wholeDay) throw new UsageError(`--day "${day}" holds a time. Write a date such as 2024-04-03.`);
  return { by: 'eventTime', ...span, day: dayOf(only.time) };
}

/** The module that a request is about, unless it is about the events. */
export function moduleNamed({ module }: RollbackRequest): string | undefined {
  const name = module?.trim().toLowerCase();
  return name === undefined || isBronze(name) ? undefined : name;
}
