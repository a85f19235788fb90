import { hostname, userInfo } from 'node:os';
import type { Actor, Evidence, Scope } from '../model/evidence.js';
import { shortHash } from '../model/hash.js';
import type { Store } from '../stores/store.js';
import { ledgerOf } from './ledger.js';

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under a number that no account has.
    return `uid ${process.getuid?.()}`;
  }
}

export const thisActor = (): Actor => ({ user: userName(), host: hostname() });

/** Safe to repeat, since readers take one entry for each action. */
export async function recordEvidence(store: Store, runId: string, evidence: Evidence): Promise<void> {
  await ledgerOf(store).transact(({ destination }) => destination && { kind: 'evidence', runId, evidence });
}

/** `choices` has the value of each flag that narrows a selection, or undefined. */
export function scopeOf(
  { window, org }: Pick<Scope, 'window' | 'org'>,
  choices: Record<string, string | undefined>,
): Scope {
  const given = Object.entries(choices).filter(([, value]) => value !== undefined);
  return {
    window,
    org,
    ...(given.length > 0 && { narrowedBy: given.map(([flag]) => flag), narrowing: shortHash(given) }),
  };
}
