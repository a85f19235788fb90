import type { Location, OutputOptions } from './location.js';
import type { MessageOptions } from './message-options.js';
import type { RejectOutcome } from './outcomes.js';

export interface SinkLocation extends Location {
  options?: OutputOptions;
  /** The most records a second that a stream is sent. */
  rate?: number;
  /** It takes the rejects with this outcome, in place of the events. */
  rejects?: RejectOutcome;
  /** Of a Delta or Iceberg table. */
  masks?: MessageOptions['masks'];
  maskKeyEnv?: string;
}

/** All the records that were ever too large for a stream, and the names of some. */
export interface PassedOver {
  count: number;
  named: string[];
}

/** How a run's delivery to one sink went. */
export interface SinkOutcome {
  url: string;
  /** The rows that the sink holds. Absent where the delivery did not finish. */
  rows?: number;
  added: number;
  removed: number;
  passedOver?: PassedOver;
  /** How many values were written as null, since a mask could not look into them. */
  withheld?: number;
  error?: string;
  /** With `error`: when the first of the runs began that have failed to deliver to it since, as ISO text. */
  behindSince?: string;
}

/** What one bounded step of a delivery did. */
export interface Delivered {
  added: number;
  removed: number;
  rows?: number;
  passedOver?: PassedOver;
  withheld?: number;
  more: boolean;
}

export const allDelivered = (sinks: readonly SinkOutcome[] = []) => sinks.every(({ error }) => error === undefined);

export function addCounts(outcome: SinkOutcome, { added, removed, withheld }: Omit<Delivered, 'more'>): void {
  outcome.added += added;
  outcome.removed += removed;
  if (withheld) outcome.withheld = (outcome.withheld ?? 0) + withheld;
}

/** Takes steps until the sink lacks nothing. `explain` words a failure for the outcome, or throws it on. */
export async function deliverInSteps(
  url: string,
  step: () => Promise<Delivered>,
  explain: (error: unknown) => string,
): Promise<SinkOutcome> {
  const outcome: SinkOutcome = { url, added: 0, removed: 0 };
  try {
    for (;;) {
      const { rows, passedOver, more, ...counts } = await step();
      addCounts(outcome, counts);
      if (!more) return { ...outcome, rows, ...(passedOver && { passedOver }) };
    }
  } catch (error) {
    return { ...outcome, error: explain(error) };
  }
}
