import * as z from 'zod';
import { UsageError } from './errors.js';
import { isBronze, moduleSchema } from './module.js';
import { dayOf, parseMoment } from './time.js';

/** The payload of the `rollback` signal. Its fields are the command's flags. */
export const rollbackRequestSchema = z.strictObject({
  from: z.string().optional(),
  day: z.string().optional(),
  run: z.string().optional(),
  writtenSince: z.string().optional(),
  org: z.string().optional(),
  module: z.string().optional(),
  /** Definitions to build with from now on. They come in the signal, so that a run under way takes them too. */
  modules: z.array(moduleSchema).optional(),
  rerun: z.boolean().optional(),
  force: z.boolean().optional(),
  dryRun: z.boolean().optional(),
  /** Lets the sender find its own outcome. A second signal with the same id does nothing. */
  id: z.string().max(100).optional(),
});

export type RollbackRequest = z.infer<typeof rollbackRequestSchema>;

export type Selector =
  { by: 'eventTime'; from: number; day?: string } | { by: 'run'; runId: string } | { by: 'commitTime'; since: number };

export interface RollbackOutcome {
  id: string;
  status: 'done' | 'dryRun' | 'refused';
  objects: number;
  rows: number;
  days: string[];
  /** What the modules' tables lose. */
  tables?: { module: string; rows: number }[];
  /** Why it was refused. */
  error?: string;
}

export function parseRollback(payload: unknown): { request: RollbackRequest; selector: Selector } {
  const parsed = rollbackRequestSchema.safeParse(payload);
  if (!parsed.success) {
    const faults = parsed.error.issues.map(({ path, message }) => [...path, message].join(': ')).join('; ');
    throw new UsageError(`The rollback request is malformed (${faults}). Send {"from": "2024-04-01T10:00:00Z"}.`);
  }
  return { request: parsed.data, selector: selectorOf(parsed.data) };
}

function selectorOf({ from, day, run, writtenSince }: RollbackRequest): Selector {
  if ([from, run, writtenSince].filter((form) => form !== undefined).length !== 1) {
    throw new UsageError('A rollback takes exactly one of --from, --run and --written-since.');
  }
  if (day !== undefined && from === undefined) throw new UsageError('--day narrows --from, so give --from too.');
  if (run !== undefined) return { by: 'run', runId: run.trim() };
  if (from === undefined) return { by: 'commitTime', since: parseMoment('--written-since', writtenSince ?? '').time };
  const { time } = parseMoment('--from', from);
  if (day === undefined) return { by: 'eventTime', from: time };
  const only = parseMoment('--day', day);
  if (!only.wholeDay) throw new UsageError(`--day "${day}" holds a time. Write a date such as 2024-04-03.`);
  return { by: 'eventTime', from: time, day: dayOf(only.time) };
}

/** The module that a request is about, unless it is about the events. */
export function moduleNamed({ module }: RollbackRequest): string | undefined {
  const name = module?.trim().toLowerCase();
  return name === undefined || isBronze(name) ? undefined : name;
}
