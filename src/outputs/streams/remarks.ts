import type { TargetUse } from '../output.js';
import type { StreamSpec } from './stream.js';

const NO_ORDER =
  'Events are sent side by side, so they may arrive in any order. --order-by keeps an order where it matters.';

/** `most` is how many events a request can hold. In a request that `keepsOrder`, they cannot overtake each other. */
export function remarksOnSending(
  { concurrency, batch = 1, hasOrder }: TargetUse,
  { most = Infinity, keepsOrder = false },
): string[] {
  return [
    ...(batch > most ? [`A request to this target holds ${most} events at most, so that is the size of a batch.`] : []),
    ...(!hasOrder && (concurrency > 1 || (batch > 1 && !keepsOrder)) ? [NO_ORDER] : []),
  ];
}

/** For SQS and SNS. */
export function remarksOnMessaging({ url }: StreamSpec, use: TargetUse): string[] {
  if (!url.endsWith('.fifo') || use.hasOrder) return remarksOnSending(use, { most: 10 });
  const isParallel = use.concurrency > 1 || (use.batch ?? 1) > 1;
  return isParallel ? ['Without --order-by, all events are in one FIFO group, so they are sent one at a time.'] : [];
}
