import type { Format } from '../../formats/format.js';
import type { Context } from '../../ledger/context.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { LedgerHistory } from './history.js';
import type { Report } from './report.js';

/** What every check is given. All checks use the same version of the ledger, `state`. */
export interface Inspection extends LedgerHistory {
  context: Context;
  ledger: Ledger;
  format: Format;
  report: Report;
}
