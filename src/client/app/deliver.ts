import { deliverAll } from '../../deliver/sinks/deliver.js';
import type { SinkOutcome } from '../../model/sink.js';
import { allDelivered } from '../../model/sink.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';

export interface DeliverResult {
  status: 'completed' | 'incomplete';
  sinks: SinkOutcome[];
}

/** Sends the destination's sinks what they lack, from this process. It is safe to interrupt at any point. */
export async function deliver(settings: Settings, observer: Observer): Promise<DeliverResult> {
  const sinks = await deliverAll(contextOf(observer), destOf(settings));
  observer.signal?.throwIfAborted();
  return { status: allDelivered(sinks) ? 'completed' : 'incomplete', sinks };
}
