import type { Context } from '../../ledger/context.js';
import { openStore } from '../../stores/open.js';
import { showStatus } from './output.js';

/** Shows how far the check is, on a terminal. */
export const verifyingContext = (): Context => ({
  open: openStore,
  signal: new AbortController().signal,
  attempt: 1,
  report({ stage, object = '' }) {
    if (process.stderr.isTTY) showStatus(`Verifying: ${stage} ${object}`);
  },
});
