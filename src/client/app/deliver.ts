import { deliverAll } from '../../deliver/sinks/deliver.js';
import type { SinkOutcome } from '../../model/sink.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';

/** Brings the destination's sinks level from this process. It is safe to cut short anywhere. */
export function deliverHere(settings: Settings): Promise<SinkOutcome[]> {
  return deliverAll(
    { open: openStore, signal: new AbortController().signal, attempt: 1, report() {} },
    destOf(settings),
  );
}
