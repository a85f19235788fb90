import { UsageError } from './errors.js';

/** A `place` is a path or a store's URL. A `document` is JSON, base64 of JSON, or a file of either. */
type Kind = 'text' | 'place' | 'path' | 'document' | 'count' | 'switch' | 'list' | 'sinks';

/** One setting. The command line, the config file and the library all take it under the same name. */
export interface Flag {
  kind: Kind;
  help: string;
  /** How help names its value. */
  value?: string;
  choices?: readonly string[];
  /** The least that a count may be; 0 unless given. */
  least?: number;
  /** Its value where the flag is given without one. */
  preset?: string;
  /** A switch that is on unless `--no-…` is given. */
  negated?: true;
  /** Text that may be given more than once, and is joined with commas. */
  repeatable?: true;
  /** A point in time, which the library also takes as a `Date`. */
  moment?: true;
}

export type FlagTable = Readonly<Record<string, Flag>>;

/** A setting with too much structure for a flag. Only a config file can give it. */
export interface FileKey<Value = unknown> {
  help: string;
  /** Its JSON Schema, for editors. */
  schema: object;
  /** Throws a UsageError that names `file`. */
  read(value: unknown, file: string): Value;
}

export type FileKeyTable = Readonly<Record<string, FileKey>>;

export const flag = {
  text: (value: string, help: string) => ({ kind: 'text', value, help }) as const,
  moment: (value: 'time' | 'date', help: string) => ({ kind: 'text', value, help, moment: true }) as const,
  path: (help: string) => ({ kind: 'path', value: 'file', help }) as const,
  document: (help: string) => ({ kind: 'document', value: 'config', help }) as const,
  place: (help: string) => ({ kind: 'place', value: 'url', help }) as const,
  count: (help: string, least = 0) => ({ kind: 'count', value: 'n', help, least }) as const,
  list: (help: string) => ({ kind: 'list', value: 'names', help }) as const,
  sinks: (help: string) => ({ kind: 'sinks', value: 'url', help }) as const,
  toggle: (help: string) => ({ kind: 'switch', help }) as const,
  negated: (help: string) => ({ kind: 'switch', help, negated: true }) as const,
  choice: <const T extends string>(choices: readonly T[], help: string) =>
    ({ kind: 'text', value: 'name', choices, help: `${choices.join(', ')}: ${help}` }) as const,
};

type ValueOf<F> =
  F extends FileKey<infer Value>
    ? Value
    : F extends { choices: readonly (infer Choice)[] }
      ? Choice
      : F extends { kind: 'count' }
        ? number
        : F extends { kind: 'switch' }
          ? boolean
          : F extends { kind: 'list' | 'sinks' }
            ? string[]
            : string;

/** The checked values of a table of flags or file keys. */
export type SettingsOf<Table> = { -readonly [Name in keyof Table]?: ValueOf<Table[Name]> };

/** The tables that the members of the union `Owner` have under `Field`, as one. */
export type MergedTables<Owner, Field extends string> = (
  Owner extends { [Name in Field]: infer Table }
    ? (table: Table) => void
    : never
) extends (merged: infer Merged) => void
  ? Merged
  : never;

export const kebab = (name: string) => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

/** The first of the table's settings that asks for something. A switch at its default and an empty list do not. */
export function firstGiven(table: object | undefined, settings: object): string | undefined {
  const values: Record<string, unknown> = { ...settings };
  const entries: [string, Partial<Flag>][] = Object.entries(table ?? {});
  return entries.find(([name, { negated = false }]) =>
    [values[name] ?? []].flat().some((value) => value !== negated),
  )?.[0];
}

/** The message does not quote the text, which may be the secret itself, given by mistake. */
export function variableName(flag: string, text: string): string {
  const name = text.trim();
  if (/^[A-Za-z_]\w*$/.test(name) && !name.startsWith('whsec_')) return name;
  throw new UsageError(`${flag} takes the name of an environment variable, such as MY_SECRET, and not its value.`);
}
