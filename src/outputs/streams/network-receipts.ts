// Faults on the way to a target that another try would meet too.

import { PROXY_LOGIN_FIX, TLS_FIX } from '../../network/faults.js';
import type { Receipt } from './stream.js';

export const PROXY_WANTS_LOGIN: Receipt = { kind: 'stop', why: `A proxy answered 407. ${PROXY_LOGIN_FIX}` };

export const tlsFailed = (code: string): Receipt => ({
  kind: 'stop',
  why: `TLS to the target failed (${code}). ${TLS_FIX}`,
});
