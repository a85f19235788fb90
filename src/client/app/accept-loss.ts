import { acceptLosses, findLosses, type Loss } from '../../maintain/accept-loss.js';
import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { ledgerAt } from './find-run.js';

export interface AcceptLossResult {
  status: 'done' | 'dryRun';
  losses: Loss[];
  /** Days with objects that the next run must read again. */
  reread: string[];
}

const LONGEST_REASON = 1000;

/** Records that objects which cannot be read are given up. `confirm` is shown them, and throws to prevent it. */
export async function acceptLoss(
  settings: Settings,
  key: string | undefined,
  observer: Observer,
  confirm?: (losses: Loss[]) => Promise<void>,
): Promise<AcceptLossResult> {
  const [runId, reason = ''] = [settings.run?.trim(), settings.reason?.trim()];
  if (key === undefined && runId === undefined)
    throw new UsageError("Give the object's key, or --run for every object that a run failed to read.");
  if (reason === '' || reason.length > LONGEST_REASON)
    throw new UsageError(`Give a --reason of up to ${LONGEST_REASON} characters. It is kept in the ledger.`);
  const ledger = await ledgerAt(settings);
  const found = await findLosses(contextOf(observer), ledger, { key, runId });
  const losses = found.map(({ source, key, error }) => ({ source, key, error }));
  if (settings.dryRun) return { status: 'dryRun', losses, reread: [] };
  await confirm?.(losses);
  return { status: 'done', losses, reread: await acceptLosses(ledger, found, reason) };
}
