import type { ObjectRecord } from '../../ledger/entry.js';

export interface Copy {
  /** Null where only a reject's raw bytes hold the text. */
  id: string | null;
  fate: 'written' | 'duplicate' | 'conflict' | 'rejected' | 'repaired' | 'rolled-back';
  source: string;
  key: string;
  offset: number;
  runId: string;
  /** The copy that this one was dropped for. */
  kept?: { key: string; offset: number };
  detail?: string;
}

export interface Trace {
  copies: Copy[];
  /** Objects that may hold further copies, and could not be read again. */
  unread: { source: string; key: string; error: string }[];
}

export function copyOf({ source, key, runId }: ObjectRecord, offset: number, id: Copy['id'], fate: Copy['fate']): Copy {
  return { id, fate, source, key, offset, runId };
}
