import type { Job } from '../../model/job.js';
import type { Location } from '../../model/location.js';
import type { BuildStatus } from '../../model/module.js';
import type { RunKind } from '../../model/run.js';

export type ReportStatus = BuildStatus | 'ROLLED_BACK' | 'RUNNING' | 'INTERRUPTED' | 'CANCELLED';

/** The `layer` of a row for a sink, whose `module` is the sink's URL. */
export const SINK_LAYER = 'sink';

/** What one run did to one module of one organisation. Times are milliseconds since the epoch. */
export interface ReportRow {
  /** Null where the run named no organisation and found none, and for a sink. */
  org: string | null;
  module: string;
  layer: string | null;
  runId: string;
  kind: RunKind;
  status: ReportStatus;
  startedAt: number;
  endedAt: number | null;
  windowFrom: number | null;
  windowTo: number | null;
  written: number;
  /** The part of `written` that a rollback or a restore has taken out again. */
  rolledBack: number;
  // Only bronze has these.
  objects: number | null;
  bytes: number | null;
  records: number | null;
  duplicates: number | null;
  conflicts: number | null;
  rejected: number | null;
  skipped: number | null;
  failed: number | null;
  error: string | null;
  config: ReturnType<typeof configOf>;
}

function withoutSecrets({ externalId: _, endpoint, ...location }: Location): Location {
  return { ...location, ...(endpoint && { endpoint: endpoint.replace(/\/\/[^/]*@/, '//').replace(/\?.*/, '') }) };
}

/** A module's SQL is left out: it is long, and may hold values that a report's readers should not see. */
export function configOf({ source, dest, modules, ...job }: Job) {
  return {
    source: withoutSecrets(source),
    dest: withoutSecrets(dest),
    ...job,
    ...(modules && { modules: modules.map(({ sql: _, ...module }) => module) }),
  };
}
