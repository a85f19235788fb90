import type { LedgerFile } from './content.js';
import type { CopySource } from './copy-file.js';

/** Where a copy's columns come from. */
export interface Columns {
  /** How many values were made null since a mask could not look into them. */
  readonly withheld: number;
  /** Throws where a mask would hide nothing, which is most likely a typing mistake. */
  proveMasks(): Promise<void>;
  /** A source that is a rewrite lasts until `use` has ended. */
  open<T>(file: LedgerFile, use: (source: CopySource) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}
