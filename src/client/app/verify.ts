import type { Verification } from '../../audit/verify/report.js';
import { verifyDestination } from '../../audit/verify/verify.js';
import type { Settings } from '../config/flags.js';
import { destOf, sourceOverride } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';

/** Checks the files against the ledger, and the ledger against the source. */
export const verify = (settings: Settings, observer: Observer): Promise<Verification> =>
  verifyDestination(contextOf(observer), destOf(settings), { deep: settings.deep, source: sourceOverride(settings) });
