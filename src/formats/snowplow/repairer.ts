import * as z from 'zod';
import type { FormatSpec } from '../../model/job.js';
import { compileConfig, type Flow } from './config.js';
import { type BadRow, type Repair, repair } from './repair.js';
import { TimeLimit } from './time-limit.js';

const readingSchema = z.object({ recoveryConfig: z.string().optional(), chainFlows: z.boolean().default(false) });

const TIMED_OUT =
  'A regular expression ran past the time limit on this row. Rewrite it without nested repeats such as (a+)+.';

export interface Attempt {
  raw: Uint8Array;
  row: BadRow;
  repair?: Repair;
}

/** One recovery config, ready to run. */
export class Repairer {
  private readonly flows: Flow[];
  private readonly chain: boolean;
  private readonly limit = new TimeLimit();

  constructor(reading: FormatSpec['reading']) {
    const { recoveryConfig, chainFlows } = readingSchema.parse(reading ?? {});
    this.flows = recoveryConfig === undefined ? [] : compileConfig(recoveryConfig);
    this.chain = chainFlows;
  }

  /** Sets `repair` on each. */
  repairAll(attempts: readonly Attempt[], pause: () => Promise<void>): Promise<void> {
    let running: string[] = [];
    const onFlows = (names: string[]) => {
      running = names;
    };
    return this.limit.each(
      attempts,
      (attempt) => {
        attempt.repair = repair(attempt.row, this.flows, this.chain, onFlows);
      },
      (attempt) => {
        attempt.repair = { outcome: 'failed', flows: running, error: TIMED_OUT };
      },
      pause,
    );
  }
}

const MOST_CACHED = 64;
const made = new Map<string, Repairer>();

/** Cached, so that its count of timeouts carries over and each new object does not start with the long time limit. */
export function repairerOf(reading: FormatSpec['reading']): Repairer {
  const key = JSON.stringify(reading ?? {});
  if (made.size === MOST_CACHED && !made.has(key)) made.clear();
  const repairer = made.get(key) ?? new Repairer(reading);
  made.set(key, repairer);
  return repairer;
}
