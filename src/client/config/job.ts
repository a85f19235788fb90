import { DEFAULT_FORMAT, definitionNamed, formatName, refuseForeignSettings } from '../../formats/registry.js';
import { destAccess } from '../../model/dest-access.js';
import { UsageError } from '../../model/errors.js';
import { DEFAULT_DEDUPE_DAYS, DEFAULT_PACK_BYTES, type Job, ORG_PATTERN } from '../../model/job.js';
import { layoutOf, NO_LAYOUT } from '../../model/layout.js';
import { DEFAULT_LIMITS, MEGABYTE } from '../../model/limits.js';
import type { Location } from '../../model/location.js';
import { isBronzeSelected, LAYERS } from '../../model/module.js';
import { orgFolder } from '../../model/org-folder.js';
import { parseMoment, parseWindow } from '../../model/time.js';
import { zoneName } from '../../model/zone.js';
import { canonicalEndpoint, canonicalUrl, locationAt } from '../../stores/url.js';
import { bodiesSetting } from './bodies.js';
import type { Settings } from './flags.js';
import { outputsOf } from './sink-settings.js';

const locationOf = (place: string, access: Omit<Location, 'url'>) => locationAt(canonicalUrl(place), access);

export function destOf(settings: Settings): Location {
  const { dest } = settings;
  if (dest === undefined)
    throw new UsageError(
      '--dest is missing. Give the folder or URL of the destination, or on the command line set SALVAGE_DEST.',
    );
  return locationOf(dest, destAccess(settings));
}

export function orgOf(settings: Settings): string | undefined {
  const org = settings.org?.trim().toLowerCase();
  if (org === undefined || ORG_PATTERN.test(org)) return org;
  throw new UsageError(
    `--org "${settings.org}" cannot be a folder name. Use letters, digits, ".", "_" and "-". ` +
      `Objects that name it so are filed under ${orgFolder(org)}.`,
  );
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
  const { orgArchive } = DEFAULT_FORMAT;
  const source = settings.source ?? (org && orgArchive?.urlOf(org));
  if (!source) {
    const orOrg = orgArchive ? `, or --org for ${orgArchive.description}` : '';
    throw new UsageError(`--source is missing. Give the archive's folder or URL${orOrg}.`);
  }
  if (externalId && !role) throw new UsageError('--external-id belongs to a role. Add --source-role.');
  return locationOf(source, { endpoint, profile, role, externalId, region, requesterPays });
}

/** Undefined where the usual layouts are to be tried. */
function layoutSetting({ layout = 'auto' }: Settings): string | undefined {
  const word = layout.trim().toLowerCase();
  if (['auto', 'hive', 'firehose'].includes(word)) return undefined;
  if (word === NO_LAYOUT) return word;
  layoutOf(layout.trim());
  return layout.trim();
}

/** A run is found again by a hash of its job. So a new field must be absent from a job that does not ask for it. */
export async function jobOf(settings: Settings): Promise<Job> {
  const [source, dest, format, layout] = [
    sourceOf(settings),
    destOf(settings),
    formatName(settings.format),
    layoutSetting(settings),
  ];
  refuseForeignSettings(format, settings);
  const { rejectOutputs, metrics, ...reading } =
    (await definitionNamed(format)?.configure?.({ ...settings, layout })) ?? {};
  const bytes = (megabytes: number | undefined, usual: number) =>
    megabytes === undefined ? usual : megabytes * MEGABYTE;
  return {
    source,
    dest,
    format,
    ...reading,
    org: orgOf(settings),
    window: parseWindow(settings.from, settings.to),
    ...(layout !== undefined && { layout }),
    ...(settings.keyZone !== undefined && { keyZone: zoneName('--key-zone', settings.keyZone) }),
    marginMinutes: settings.marginMinutes ?? 60,
    maxWindowDays: settings.maxWindowDays ?? 3660,
    compression: settings.compression ?? 'snappy',
    dedupe: settings.dedupe ?? true,
    dedupeDays: settings.dedupeDays ?? DEFAULT_DEDUPE_DAYS,
    packBytes: bytes(settings.packMb, DEFAULT_PACK_BYTES),
    fileBytes: bytes(settings.fileMb, 128 * MEGABYTE),
    ...(settings.definitions && { modules: settings.definitions }),
    ...((settings.layers || settings.modules) && {
      selected: { layers: LAYERS.filter((layer) => settings.layers?.includes(layer)), modules: settings.modules ?? [] },
    }),
    ...bodiesSetting(settings),
    ...outputsOf(settings, { rejectOutputs, metrics }),
    limits: {
      recordBytes: bytes(settings.maxRecordMb, DEFAULT_LIMITS.recordBytes),
      nesting: settings.maxNesting ?? DEFAULT_LIMITS.nesting,
      objectBytes: bytes(settings.maxObjectMb, DEFAULT_LIMITS.objectBytes),
      compressionLayers: settings.maxCompressionLayers ?? DEFAULT_LIMITS.compressionLayers,
    },
  };
}

export async function syncJobOf(settings: Settings): Promise<Job> {
  if (settings.dryRun)
    throw new UsageError('A sync has no dry run, and would write. Leave out --dry-run, or run "salvage plan".');
  const { primordialDate, snapshotTime, maxDays, lookbackHours = 24, retainHours = 168 } = settings;
  const primordial = primordialDate === undefined ? undefined : parseMoment('--primordial-date', primordialDate).time;
  const snapshot = snapshotTime === undefined ? undefined : parseMoment('--snapshot-time', snapshotTime).time;
  if (primordial !== undefined && primordial > (snapshot ?? Date.now())) {
    throw new UsageError(
      `--primordial-date ${primordialDate} is after ${snapshot === undefined ? 'now' : '--snapshot-time'}. Give an earlier date.`,
    );
  }
  const job = await jobOf({ ...settings, from: undefined, to: undefined });
  const sync = { primordial, snapshot, maxDays, lookbackHours, retainHours, bronze: isBronzeSelected(job) };
  return { ...job, sync };
}

/** The flags that override a source's location in the ledger. */
export function sourceOverride(settings: Settings): Partial<Location> {
  const { source, sourceEndpoint, sourceProfile: profile, sourceRole: role, externalId, requesterPays } = settings;
  if (externalId && !role) throw new UsageError('--external-id belongs to a role. Add --source-role.');
  const [url, endpoint] = [source && canonicalUrl(source), sourceEndpoint && canonicalEndpoint(sourceEndpoint)];
  return { url, endpoint, profile, role, externalId, requesterPays };
}
