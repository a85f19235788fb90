import * as z from 'zod';
import { ORG_PATTERN } from '../model/job.js';
import { BUILD_STATUSES, MODULE_NAME } from '../model/module.js';

// The stored form of the modules' tables. docs/ledger.md specifies it, and changes with it.

const count = z.number().int().nonnegative();
const name = z.string().regex(/^[\w-]+$/);
const owner = { module: z.string().regex(MODULE_NAME), org: z.string().regex(ORG_PATTERN) };

const partFileSchema = z.object({
  id: name,
  path: z.string(),
  staged: z.string(),
  rows: count,
  size: count,
  sha256: z.string(),
});

/**
 * What one execution of a module's SQL gave: a day or, without a date, the whole table. With no rows it has no file.
 */
const partSchema = z.object({
  date: z.iso.date().optional(),
  /** A hash of the definition and of the inputs' content. The part is stale once they hash to something else. */
  basis: z.string(),
  runId: name,
  builtAt: z.number(),
  rows: count,
  files: z.array(partFileSchema),
});

const shapeSchema = z.object({
  /** A hash of the module's definition. */
  definition: z.string(),
  per: z.enum(['day', 'table']),
  dependsOn: z.array(z.string()),
  /** Those in its files, with DuckDB's names for their types. */
  columns: z.array(z.object({ name: z.string(), type: z.string() })),
  /** A hash of the bodies' schema, which can change while the columns' types stay. */
  variant: z.string().optional(),
});

export const tableChangeSchema = z.object({
  ...owner,
  shape: shapeSchema.optional(),
  added: z.array(partSchema),
  retired: z.array(partSchema),
});

const outcomeShape = { status: z.enum(BUILD_STATUSES), error: z.string().optional(), rows: count };

export const buildSchema = z.object({
  kind: z.literal('build'),
  ...owner,
  ...outcomeShape,
  startedAt: z.number(),
  window: z.object({ from: z.number().optional(), to: z.number().optional() }),
  tables: z.array(tableChangeSchema),
});

export const derivedTableSchema = z.object({
  ...owner,
  shape: shapeSchema.optional(),
  /** By `partKey`. */
  parts: z.record(z.string(), partSchema),
  /** How its latest build went, with the rows of that whole run. A rollback or a restore clears it. */
  build: z.object({ runId: name, ...outcomeShape }).optional(),
  /** The run that withdrew parts and was told not to build them again. */
  heldBy: name.optional(),
});

export type PartFile = z.infer<typeof partFileSchema>;
export type Part = z.infer<typeof partSchema>;
export type Shape = z.infer<typeof shapeSchema>;
export type TableChange = z.infer<typeof tableChangeSchema>;
export type Build = z.infer<typeof buildSchema>;
export type DerivedTable = z.infer<typeof derivedTableSchema>;
/** By `tableKey`. */
export type DerivedTables = Record<string, DerivedTable>;

export const WHOLE = 'whole';
export const partKey = ({ date }: Pick<Part, 'date'>) => date ?? WHOLE;
export const tableKey = (module: string, org: string) => `${module}/${org}`;
export const filesOfParts = (parts: readonly Part[]): PartFile[] => parts.flatMap(({ files }) => files);
export const partsOf = (table: DerivedTable | undefined): Part[] => Object.values(table?.parts ?? {});

/** Every file that the modules' tables hold. */
export const derivedFiles = ({ tables = {} }: { tables?: DerivedTables }): PartFile[] =>
  filesOfParts(Object.values(tables).flatMap(partsOf));

/** Files of one layout can be read as one table. */
export const layoutOf = (shape: Shape | undefined) =>
  JSON.stringify([shape?.per, shape?.columns.map(({ name, type }) => [name, type]), shape?.variant]);

export function withChanges(tables: DerivedTables, changes: readonly TableChange[], heldBy?: string): DerivedTables {
  const next = { ...tables };
  for (const { module, org, shape, added, retired } of changes) {
    const before = next[tableKey(module, org)];
    const parts = { ...before?.parts };
    for (const part of retired) delete parts[partKey(part)];
    for (const part of added) parts[partKey(part)] = part;
    next[tableKey(module, org)] = { module, org, shape: shape ?? before?.shape, parts, heldBy };
  }
  return next;
}

export function withBuild(tables: DerivedTables, entry: Build & { runId: string }): DerivedTables {
  const { module, org, runId, status, error } = entry;
  const key = tableKey(module, org);
  const earlier = tables[key]?.build;
  const rows = entry.rows + (earlier?.runId === runId ? earlier.rows : 0);
  const next = withChanges(tables, entry.tables);
  return { ...next, [key]: { module, org, parts: {}, ...next[key], build: { runId, status, error, rows } } };
}
