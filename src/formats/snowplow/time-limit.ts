import { setImmediate } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';

/**
 * A regular expression cannot be stopped from JavaScript, but a script's time limit stops whatever the script calls.
 */
const CALL = new Script('work()');
const scope = createContext({ work: undefined });

const LONG_LIMITS = { sliceMs: 100, rowMs: 1000 };
/** An ordinary row takes under a tenth of a millisecond. */
const SHORT_LIMITS = { sliceMs: 5, rowMs: 5 };
const TIMEOUTS_BEFORE_SHORT_LIMITS = 3;
const BYTES_PER_MS = 2000;
const MOST_STALLS = 3;

function finishesIn(timeout: number, work: () => void): boolean {
  scope.work = work;
  try {
    CALL.runInContext(scope, { timeout });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return false;
    throw error;
  } finally {
    scope.work = undefined;
  }
}

/** The limit is wall-clock time, so after a timeout in which the process got little CPU the row is tried again. */
function timesOut(limit: number, work: () => void): boolean {
  for (let stalls = 0; stalls < MOST_STALLS; stalls++) {
    const before = process.cpuUsage();
    if (finishesIn(limit, work)) return false;
    if (process.cpuUsage(before).user / 1000 > limit / 2) break;
  }
  return true;
}

/**
 * Setting a time limit costs more than repairing a row, so rows run in batches under one limit. The row that a batch
 * times out on is then run alone, with a limit of its own.
 */
export class TimeLimit {
  private timeouts = 0;

  /** `work` may be interrupted and called again for the same row. `pause` is awaited after each row that times out. */
  async each<Row extends { raw: Uint8Array }>(
    rows: readonly Row[],
    work: (row: Row) => void,
    giveUp: (row: Row) => void,
    pause: () => Promise<void>,
  ): Promise<void> {
    for (let next = 0; next < rows.length; next++) {
      const { sliceMs, rowMs } = this.timeouts < TIMEOUTS_BEFORE_SHORT_LIMITS ? LONG_LIMITS : SHORT_LIMITS;
      finishesIn(sliceMs, () => {
        for (; next < rows.length; next++) work(rows[next] as Row);
      });
      const suspect = rows[next];
      if (!suspect || !timesOut(rowMs + Math.ceil(suspect.raw.length / BYTES_PER_MS), () => work(suspect))) continue;
      this.timeouts++;
      giveUp(suspect);
      await setImmediate();
      await pause();
    }
  }
}
