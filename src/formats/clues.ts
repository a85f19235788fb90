import type { Column } from '../model/columns.js';

/** What an object's events say about other objects. The ledger keeps it, so that coverage needs no row. */
export interface Clues {
  announces?: string[];
  sequence?: { of: string; runs: [first: number, last: number][] };
}

/** Gathers the clues of one object. */
export interface ClueFinder {
  /** Takes rows `start` up to `end`. The columns hold only during the call. */
  take(columnNamed: (name: string) => Column, start: number, end: number): void;
  end(): Clues;
}

/** More of a kind than this are left out, to keep an entry small. `verify` reads them all. */
export const MOST_CLUES = 100;
