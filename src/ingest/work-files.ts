import type { ByteAccount } from '../codecs/record-sink.js';
import type { Clues } from '../formats/clues.js';
import { fromJsonBytes, toJsonBytes } from '../ledger/codec.js';
import type { Mend, ObjectRecord } from '../ledger/entry.js';
import { runFolder } from '../ledger/paths.js';
import type { ReadSettings } from '../ledger/read-settings.js';
import { readSettingsIn } from '../ledger/read-settings.js';
import type { Readings } from '../ledger/readings.js';
import type { RowRange } from '../model/columns.js';
import { unlessMissing } from '../model/errors.js';
import type { Job } from '../model/job.js';
import type { KeyScheme } from '../model/key-time.js';
import type { Location } from '../model/location.js';
import type { PlanRef } from '../model/plan.js';
import type { Failure } from '../model/run.js';
import type { Store } from '../stores/store.js';
import type { StagedFile } from '../table/file-writer.js';
import type { Candidate } from './plan/candidates.js';

// What the steps of a run hand to each other through work/. All of it can be made again from the source.

export interface PlannedObject extends Candidate {
  /** The ETag that the ledger had for it when the plan was made. */
  knownEtag?: string;
  /** The `committedAt` of the record that it is to replace, when the plan was made. */
  knownAt?: number;
  /** The ids of the readings whose rows it must keep. */
  earlier?: string[];
  mends?: Mend[];
  /** Its place in the pack's `settings`. Without one, it is read with the job's. */
  settings?: number;
  /** It is read again for an earlier run, and the window of this one does not concern it. */
  foreign?: true;
  /** It was withdrawn, and is now to be deduped in another way. So it ranks as a new object. */
  anew?: true;
  /** Its loss was accepted, or it is a probe. So failing to read it is no failure of the run. */
  accepted?: true;
}

/** Objects of one organisation and source that one activity converts, in key order. */
export interface Pack extends KeyScheme {
  org: string;
  source: Location;
  readings?: Readings;
  /** Those of its objects that are not the job's. All of a pack's objects are deduped alike. */
  settings?: ReadSettings[];
  objects: PlannedObject[];
  /** Where it is not `LEAST_FILE_SHARE` of `fileBytes`. */
  leastFileBytes?: number;
  /** Present where the conversion may drop likely duplicates. */
  tails?: {
    /** These two are paths. */
    previous?: string;
    own?: string;
    /** It may be read in place of the previous tail. */
    objectBefore?: Pick<PlannedObject, 'key' | 'etag'>;
  };
}

export const settingsInPack = (job: Job, pack: Pick<Pack, 'settings'>, object?: Pick<PlannedObject, 'settings'>) =>
  pack.settings?.[object?.settings ?? -1] ?? readSettingsIn(job);

/** A file that is smaller than this share of `fileBytes` is stitched with others. */
export const LEAST_FILE_SHARE = 1 / 8;

/** A finished file that a conversion wrote. A pack's rows of each table are numbered through the pack. */
export interface PackFile extends StagedFile {
  /** It holds these rows in this order, but for the dropped ones. */
  ranges: RowRange[];
}

export interface ConvertedObject
  extends Pick<
    PlannedObject,
    'key' | 'etag' | 'size' | 'knownEtag' | 'knownAt' | 'earlier' | 'mends' | 'settings' | 'anew'
  > {
  sha256: string;
  /** False for a boundary object that holds no event of the window. */
  taken: boolean;
  date: string;
  firstTime: number;
  lastTime: number;
  events: RowRange;
  /** How many of the last rows of `events` come from mends. */
  mendedEvents?: number;
  rejects: RowRange;
  skipped: number;
  /** The rows of `events` whose time lies outside the window. */
  outside: RowRange[];
  /** Those that have no time. */
  untimed?: RowRange[];
  withoutId?: number;
  unusable?: ObjectRecord['unusable'];
  account: ByteAccount;
  damage?: ObjectRecord['damage'];
  clues?: Clues;
}

/** Rows that no object claims come from a read that failed midway, and are never committed. */
export interface PackResult extends Omit<Pack, 'objects'> {
  files: PackFile[];
  dropped?: { path: string; rows: number };
  objects: ConvertedObject[];
  failures: Failure[];
  /** How many objects with an accepted loss still could not be read. */
  stillLost?: number;
}

export const planFolder = ({ run, day, planId }: Omit<PlanRef, 'version'>) =>
  `${runFolder(run.runId)}${day}-${planId}/`;
export const packPath = (plan: Omit<PlanRef, 'version'>, pack: number) => `${planFolder(plan)}${pack}.pack.json`;
/** The first release's results have another name, so a day that it converted is planned again. */
export const resultPath = (plan: PlanRef, pack: number) => `${planFolder(plan)}${pack}.files.json`;
export const packTailPath = (plan: Omit<PlanRef, 'version'>, pack: number) => `${planFolder(plan)}${pack}.tail`;
export const dayTailPath = (runId: string, org: string, day: string) => `${runFolder(runId)}tails/${org}/${day}.tail`;
export const suspectsPath = (runId: string, day: string) => `${runFolder(runId)}suspects/${day}.json`;
export const surveyPath = (runId: string, day: string) => `${runFolder(runId)}survey/${day}.json`;

export const saveWork = (store: Store, path: string, value: unknown) =>
  store.put(path, toJsonBytes(value), { scratch: true });

/** Undefined where the file is gone, or was cut short by a power failure. */
export async function loadWork<T>(store: Store, path: string): Promise<T | undefined> {
  const bytes = await unlessMissing(store.read(path));
  try {
    return bytes && (fromJsonBytes(bytes) as T);
  } catch {
    return undefined;
  }
}
