import type { Batch } from '../model/columns.js';

/** `kind` is a word from docs/verify.md. `message` gives the cause and the fix. */
export interface AuditFinding {
  kind: string;
  subject: string;
  message: string;
}

/** What an audit may ask about the sources of a destination. */
export interface AuditedSource {
  /** True where no source has an object under any of the keys. False also where none can be reached. */
  lacks(keys: readonly string[]): Promise<boolean>;
  /** False where the key names a time outside the window of every run. */
  inWindow(key: string): boolean;
}

export interface Auditor {
  /** Days come in order. The rows of one day do not. */
  take(batch: Batch): Promise<void> | void;
  end?(): Promise<void> | void;
}

/** Looks in the committed events for signs that the archive itself lacks something. `verify` runs it. */
export interface Audit {
  /** The columns of `events` that its batches hold, in this order. */
  readonly columns: readonly string[];
  /** A prefilter: these cheap columns are read first, and the others only for a batch that `wants` accepts. */
  readonly prefilter?: { readonly columns: readonly string[]; wants(batch: Batch): boolean };
  /** Called once for each organisation. */
  begin(source: AuditedSource, report: (finding: AuditFinding) => void): Auditor;
}
