import * as z from 'zod';

export const LAYERS = ['bronze', 'silver', 'gold'] as const;

/** The table that the recovery writes, as a module names it among its inputs. */
export const EVENTS = 'events';

/** A module's name is a folder and a view, so it is held to what needs no quoting in either. */
export const MODULE_NAME = /^[a-z][a-z0-9_]{0,62}$/;

export const moduleSchema = z.object({
  name: z.string().regex(MODULE_NAME),
  /** The text of one SELECT, so that a worker needs no file. */
  sql: z.string(),
  layer: z.enum(['silver', 'gold']),
  /** `events`, or modules that come earlier. */
  dependsOn: z.array(z.string()),
  /** `day` runs the SQL on each date's rows alone. */
  per: z.enum(['day', 'table']),
});

export type Module = z.infer<typeof moduleSchema>;

/** `schema` is the text of a pinned schema. */
export const bodiesSettingSchema = z.object({ enabled: z.boolean(), schema: z.string().optional() });

export type BodiesSetting = z.infer<typeof bodiesSettingSchema>;

export interface BodySource {
  /** The column of events that holds the JSON. */
  column: string;
  /** The columns of events that each row keeps. */
  beside: string[];
  pinned?: string;
}

/** A module that a format brings. */
export interface BuiltInModule extends Module {
  /** Its rows are these bodies, typed; `sql` then only tells one definition from another. */
  bodies?: BodySource;
}

/** The part of a pipeline that a run takes: whatever either list names. */
export const moduleChoiceSchema = z.object({ layers: z.array(z.enum(LAYERS)), modules: z.array(z.string()) });

export type ModuleChoice = z.infer<typeof moduleChoiceSchema>;

export const isBronze = (name: string) => name === EVENTS || name === 'bronze';

export const isSelected = (
  { selected }: { selected?: ModuleChoice },
  { name, layer }: Pick<Module, 'name' | 'layer'>,
) => !selected || selected.layers.includes(layer) || selected.modules.includes(name);

/** Whether the job reads the source at all. */
export const isBronzeSelected = ({ selected }: { selected?: ModuleChoice }) =>
  !selected || selected.layers.includes('bronze') || selected.modules.some(isBronze);

/** `EMPTY` had nothing to write. `BLOCKED` did not run, since a module that it reads failed or is behind. */
export const BUILD_STATUSES = ['SUCCESS', 'EMPTY', 'FAILED', 'BLOCKED'] as const;
export type BuildStatus = (typeof BUILD_STATUSES)[number];

export interface ModuleTask {
  module: string;
  org: string;
}

export const moduleOutcomeSchema = z.object({
  module: z.string(),
  org: z.string(),
  status: z.enum(BUILD_STATUSES),
  /** Written by this run so far, over all its calls. */
  rows: z.number(),
  error: z.string().optional(),
  /** About the whole table, of every organisation. */
  notice: z.string().optional(),
});

export type ModuleOutcome = z.infer<typeof moduleOutcomeSchema>;

export interface ModuleResult extends ModuleOutcome {
  /** Call again. */
  more: boolean;
}
