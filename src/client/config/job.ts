import { jsonOptionsOf } from '../../formats/json/options.js';
import { parseClasses } from '../../formats/ses/classes.js';
import { UsageError } from '../../model/errors.js';
import { type Job, ORG_PATTERN } from '../../model/job.js';
import { layoutOf, NO_LAYOUT } from '../../model/layout.js';
import { DEFAULT_LIMITS, MEGABYTE } from '../../model/limits.js';
import type { Location } from '../../model/location.js';
import { isBronzeSelected, LAYERS } from '../../model/module.js';
import { parseMoment, parseWindow } from '../../model/time.js';
import { canonicalEndpoint, canonicalUrl, schemeOf } from '../../stores/url.js';
import { snowplowSetting } from '../cli/snowplow/reading.js';
import { bodiesSetting } from './bodies.js';
import type { Settings } from './flags.js';
import { sinksOf } from './sink-settings.js';

const locationOf = (place: string, access: Omit<Location, 'url'>) => withAccess(canonicalUrl(place), access);

function withAccess(url: string, { endpoint, ...access }: Omit<Location, 'url'>): Location {
  if (schemeOf(url) === 'file') return { url };
  const all = { url, endpoint: endpoint && canonicalEndpoint(endpoint), ...access };
  return { url, ...Object.fromEntries(Object.entries(all).filter(([, value]) => value)) };
}

export function destOf({ dest, destEndpoint, destProfile, region }: Settings): Location {
  if (dest === undefined) throw new UsageError('--dest is missing. Give the folder or URL of the destination.');
  return locationOf(dest, { endpoint: destEndpoint, profile: destProfile, region });
}

export function orgOf(settings: Settings): string | undefined {
  const org = settings.org?.trim().toLowerCase();
  if (org === undefined || ORG_PATTERN.test(org)) return org;
  throw new UsageError(`--org "${settings.org}" cannot be a folder name. Use letters, digits, ".", "_" and "-".`);
}

export function sourceOf(settings: Settings): Location {
  const {
    sourceEndpoint: endpoint,
    sourceProfile: profile,
    sourceRole: role,
    externalId,
    region,
    requesterPays,
  } = settings;
  const org = orgOf(settings);
  const source = settings.source ?? (org && `s3://pismo-dataplatform-${org}`);
  if (!source)
    throw new UsageError("--source is missing. Give the archive's folder or URL, or --org for Pismo's bucket.");
  if (externalId && !role) throw new UsageError('--external-id belongs to a role. Add --source-role.');
  return locationOf(source, { endpoint, profile, role, externalId, region, requesterPays });
}

function layoutSetting({ layout = 'auto', format }: Settings): Pick<Job, 'layout' | 'reading'> {
  const word = layout.trim().toLowerCase();
  if (['auto', 'hive', 'firehose'].includes(word)) return {};
  if (word !== NO_LAYOUT) layoutOf(layout.trim());
  const template = word === NO_LAYOUT ? word : layout.trim();
  // Capture's names also say which hub and partition a file is of.
  return { layout: template, ...(format?.trim().toLowerCase() === 'event-hubs' && { reading: { layout: template } }) };
}

function classesSetting({ format, classes }: Settings): Pick<Job, 'reading'> {
  if (!classes) return {};
  if (format?.trim().toLowerCase() === 'ses') return { reading: { classes: parseClasses(classes) } };
  throw new UsageError('--classes chooses among SES events. Add --format ses, or leave it out.');
}

function jsonSetting({ format, idField, timeField, columns }: Settings): Pick<Job, 'options'> {
  const options = jsonOptionsOf({ idField, timeField, columns });
  if (!options) return {};
  if (format?.trim().toLowerCase() === 'json') return { options };
  const given = idField ? '--id-field' : timeField ? '--time-field' : 'The config key "columns"';
  throw new UsageError(`${given} belongs to --format json. Add that, or leave this out.`);
}

export function jobOf(settings: Settings): Job {
  const bytes = (megabytes: number | undefined, usual: number) =>
    megabytes === undefined ? usual : megabytes * MEGABYTE;
  return {
    source: sourceOf(settings),
    dest: destOf(settings),
    format: settings.format?.trim().toLowerCase() ?? 'pismo',
    ...jsonSetting(settings),
    org: orgOf(settings),
    window: parseWindow(settings.from, settings.to),
    ...layoutSetting(settings),
    ...classesSetting(settings),
    ...snowplowSetting(settings),
    marginMinutes: settings.marginMinutes ?? 60,
    maxWindowDays: settings.maxWindowDays ?? 3660,
    compression: settings.compression ?? 'snappy',
    dedupe: settings.dedupe ?? true,
    dedupeDays: settings.dedupeDays ?? 1,
    packBytes: bytes(settings.packMb, 64 * MEGABYTE),
    fileBytes: bytes(settings.fileMb, 128 * MEGABYTE),
    ...(settings.definitions && { modules: settings.definitions }),
    ...((settings.layers || settings.modules) && {
      selected: { layers: LAYERS.filter((layer) => settings.layers?.includes(layer)), modules: settings.modules ?? [] },
    }),
    ...bodiesSetting(settings),
    ...sinksOf(settings, withAccess),
    limits: {
      recordBytes: bytes(settings.maxRecordMb, DEFAULT_LIMITS.recordBytes),
      nesting: settings.maxNesting ?? DEFAULT_LIMITS.nesting,
      objectBytes: bytes(settings.maxObjectMb, DEFAULT_LIMITS.objectBytes),
      compressionLayers: settings.maxCompressionLayers ?? DEFAULT_LIMITS.compressionLayers,
    },
  };
}

export function syncJobOf(settings: Settings): Job {
  const { primordialDate, snapshotTime, maxDays, lookbackHours = 24, retainHours = 168 } = settings;
  const primordial = primordialDate === undefined ? undefined : parseMoment('--primordial-date', primordialDate).time;
  const snapshot = snapshotTime === undefined ? undefined : parseMoment('--snapshot-time', snapshotTime).time;
  if (primordial !== undefined && primordial > (snapshot ?? Date.now())) {
    throw new UsageError(`--primordial-date ${primordialDate} is after the snapshot time. Give an earlier date.`);
  }
  const job = jobOf({ ...settings, from: undefined, to: undefined });
  const sync = { primordial, snapshot, maxDays, lookbackHours, retainHours, bronze: isBronzeSelected(job) };
  return { ...job, sync };
}

/** What the flags change of a source that the ledger has. */
export function sourceOverride(settings: Settings): Partial<Location> {
  const { source, sourceEndpoint, sourceProfile: profile, sourceRole: role, externalId, requesterPays } = settings;
  if (externalId && !role) throw new UsageError('--external-id belongs to a role. Add --source-role.');
  const [url, endpoint] = [source && canonicalUrl(source), sourceEndpoint && canonicalEndpoint(sourceEndpoint)];
  return { url, endpoint, profile, role, externalId, requesterPays };
}
