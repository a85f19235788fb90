import { UsageError } from '../model/errors.js';
import { firstGiven, kebab, type MergedTables } from '../model/flag.js';
import type { FormatSpec } from '../model/job.js';
import { LATEST_REVISION } from '../model/revision.js';
import type { FormatDefinition } from './definition.js';
import type { Format } from './format.js';
import * as listed from './list.js';

type Listed = (typeof listed)[keyof typeof listed];
export type FormatFlags = MergedTables<Listed, 'flags'>;
export type FormatFileKeys = MergedTables<Listed, 'fileKeys'>;
export type FormatRollbackFlags = MergedTables<Listed, 'rollbackFlags'>;

export const DEFAULT_FORMAT: FormatDefinition = listed.pismo;

/** The default comes first. */
export const FORMATS: readonly FormatDefinition[] = [...new Set([DEFAULT_FORMAT, ...Object.values(listed)])];

/** The value of `--format`, normalised as it is stored in a job. */
export const formatName = (given: string | undefined) => given?.trim().toLowerCase() ?? DEFAULT_FORMAT.name;

export const definitionNamed = (name: string) => FORMATS.find((definition) => definition.name === name);

const unknownFormat = (format: string) =>
  new UsageError(`There is no format "${format}". Use one of: ${FORMATS.map(({ name }) => name).join(', ')}.`);

/** Refuses a setting of another format than the one named, since it would be ignored. */
export function refuseForeignSettings(format: string, settings: object): void {
  if (!definitionNamed(format)) throw unknownFormat(format);
  for (const { name, flags, fileKeys } of FORMATS.filter(({ name }) => name !== format)) {
    const [flag, key] = [firstGiven(flags, settings), firstGiven(fileKeys, settings)];
    const setting = flag ? `--${kebab(flag)}` : key && `The config key "${kebab(key)}"`;
    if (setting) throw new UsageError(`${setting} belongs to --format ${name}. Add that, or leave this out.`);
  }
}

const MOST_CACHED = 16;
const opened = new Map<string, Promise<Format>>();

/**
 * Opens the format of a job or a destination. A destination has no `reading`, so its format has the right columns but
 * lacks the settings that any one run read the source with.
 */
export async function formatOf(spec: FormatSpec = { format: '' }): Promise<Format> {
  const { format, options, reading, revision } = spec;
  const definition = definitionNamed(format);
  if (!definition) throw unknownFormat(format);
  if (revision !== undefined && revision > LATEST_REVISION) {
    throw new UsageError(
      'A later release of Salvage made this destination, and reads by other rules. Upgrade Salvage.',
    );
  }
  const key = JSON.stringify([format, options, reading, revision]);
  if (!opened.has(key)) {
    if (opened.size === MOST_CACHED) opened.clear();
    opened.set(key, definition.open({ format, options, reading, revision }));
  }
  return opened.get(key) as Promise<Format>;
}

export const formatNamed = (format: string): Promise<Format> => formatOf({ format });
