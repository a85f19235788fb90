import type { Context } from '../../ledger/context.js';
import { openStore } from '../../stores/open.js';
import type { Observer } from '../temporal/observer.js';

/** For work that is done in this process, without Temporal and so without its retries. */
export const contextOf = ({ signal, stage }: Observer): Context => ({
  open: openStore,
  signal: signal ?? new AbortController().signal,
  attempt: 1,
  report: (latest) => stage?.(latest),
});
