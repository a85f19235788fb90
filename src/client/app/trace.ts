import type { Trace } from '../../audit/trace/copy.js';
import { findCopies } from '../../audit/trace/trace.js';
import type { Coverage } from '../../model/coverage.js';
import { UsageError } from '../../model/errors.js';
import { parseWindow } from '../../model/time.js';
import { coverageOf } from '../../table/coverage/coverage.js';
import type { Settings } from '../config/flags.js';
import { destOf, sourceOverride } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { ledgerAt } from './find-run.js';

/** It has the `id` or the `cid` that was asked for. */
export interface TraceResult extends Trace {
  id?: string;
  cid?: string;
  found: boolean;
  /** Where this is not complete, there may be copies that no run has read. */
  coverage: Coverage;
}

/** Every copy of the event `id`, or of the events with the `cid` of the settings, and what became of it. */
export async function trace(settings: Settings, id: string | undefined, observer: Observer): Promise<TraceResult> {
  const byCid = settings.cid !== undefined;
  const text = (id ?? settings.cid)?.trim();
  if (!text || (byCid && id !== undefined)) throw new UsageError("Give either an event's id or --cid.");
  const options = { window: parseWindow(settings.from, settings.to), source: sourceOverride(settings) };
  const { copies, unread } = await findCopies(contextOf(observer), destOf(settings), { text, byCid }, options);
  const ledger = await ledgerAt(settings);
  const coverage = await coverageOf(ledger, await ledger.read(), { window: options.window });
  return { [byCid ? 'cid' : 'id']: text, found: copies.length > 0, copies, unread, coverage };
}
