import { layoutOf, NO_LAYOUT, timeFieldsOf } from './layout.js';
import { isRevised } from './revision.js';
import { DAY, dayOf, HOUR, MINUTE, utc } from './time.js';
import { fromLocalTime } from './zone.js';

const YEAR = String.raw`(?<!\d)((?:19|20)\d\d)`;
const part = (names: string) => String.raw`(?:(?:${names})=)?(\d\d?)/`;
const HOUR_FOLDER = `(?:${part('hour|hr|hh?')})?`;

/** `2024/04/01/`, `logs2024/4/1/`, `year=2024/month=4/day=1/`; then `dt=2024-04-01/`; then `dt=20240401/`. */
const DAY_FOLDERS = [
  `${YEAR}/${part('month|mm?')}${part('day|dd?')}${HOUR_FOLDER}`,
  String.raw`${YEAR}-(\d\d)-(\d\d)(?:[-T](\d\d))?/${HOUR_FOLDER}`,
  String.raw`(?<=^|[/=])${YEAR}(\d\d)(\d\d)/${HOUR_FOLDER}`,
].map((pattern) => new RegExp(pattern, 'gi'));

/** The end of a key up to a folder's `=`, where the folder's name says that it holds a date. */
const DATE_NAME = /(?:dat[eu]|day|time|ymd|part)[^/]*=$|(?:^|[/_-])(?:d[ts]?|pt?)=$/i;
const MONTH_FOLDER = new RegExp(`${YEAR}/${part('month|mm?')}$`, 'i');
const FIREHOSE_NAME = /(?<!\d)((?:19|20)\d\d)-(\d\d)-(\d\d)-(\d\d)-(\d\d)-(\d\d)(?!\d)[^/]*$/;

/** What an object's key says of its age. No record in it is older than `earliest`. */
export interface KeyTime {
  day: string;
  earliest: number;
  /** The object was begun between these two moments. */
  begun: readonly [number, number];
}

/** What decides the time of a key. A job has all of it. */
export interface KeyScheme {
  /** A template, or `none`. Without it, the usual layouts are tried. */
  layout?: string;
  keyZone?: string;
  revision?: number;
}

export const keySchemeOf = ({ layout, keyZone, revision }: KeyScheme = {}): KeyScheme => ({
  layout,
  keyZone,
  revision,
});

/** `start` is as the key's own clock shows it. An `isLoose` date is in one folder, as that of a backup or an id is. */
type Span = { start: number; length: number; isLoose?: boolean };

/** From revision 2, `account=20190101/` is no date, and of two folders of eight digits the inner one counts. */
function matchesIn(key: string, pattern: RegExp, scheme: KeyScheme) {
  const matches: RegExpExecArray[] = [];
  // `matchAll` would copy the pattern for each key.
  for (let match = pattern.exec(key); match; match = pattern.exec(key)) matches.push(match);
  if (pattern !== DAY_FOLDERS.at(-1) || !isRevised(scheme)) return matches;
  return matches.filter(({ index }) => key[index - 1] !== '=' || DATE_NAME.test(key.slice(0, index))).reverse();
}

/** The day or hour that the folders of a key name. */
function folderSpan(key: string, scheme: KeyScheme): Span | undefined {
  for (const pattern of DAY_FOLDERS) {
    for (const [, year, month, day, hour, laterHour] of matchesIn(key, pattern, scheme)) {
      const start = utc(Number(year), Number(month), Number(day));
      if (start === undefined) continue;
      const [hours, isLoose] = [Number(hour ?? laterHour), pattern !== DAY_FOLDERS[0]];
      return hours < 24 ? { start: start + hours * HOUR, length: HOUR, isLoose } : { start, length: DAY, isLoose };
    }
  }
  return undefined;
}

function monthSpan(folder: string): Span | undefined {
  const [, year, month] = MONTH_FOLDER.exec(folder) ?? [];
  const start = utc(Number(year), Number(month));
  return start === undefined ? undefined : { start, length: Date.UTC(Number(year), Number(month)) - start };
}

function spanOf(match: RegExpExecArray | null): Span | undefined {
  const fields = timeFieldsOf(match);
  const start = fields.length >= 3 ? utc(...fields) : undefined;
  return start === undefined ? undefined : { start, length: [DAY, HOUR, MINUTE, 1000][fields.length - 3] as number };
}

const clocks = new Map<string, (local: number) => number>();

function inUtc(local: number, { keyZone }: KeyScheme): number {
  if (keyZone === undefined) return local;
  const clock = clocks.get(keyZone) ?? fromLocalTime(keyZone);
  clocks.set(keyZone, clock);
  return clock(local);
}

/** Where the clocks skip the hour that a key names, it ends as it begins. */
function momentsOf({ start, length }: Span, scheme: KeyScheme): [number, number] {
  const first = inUtc(start, scheme);
  return [first, Math.max(first, inUtc(start + length, scheme) - 1)];
}

export interface FolderTime {
  /** The first and last moment that the keys in it can name. */
  span: [number, number];
  /** The day that all of its objects belong to, where there is one. The hours of another zone's day lie in two. */
  day?: string;
  /** Its date may be that of a backup, or an id, with the objects' own date further down. */
  mayHoldDates?: boolean;
}

/** What a folder's name says of the objects in it. */
export function folderTime(folder: string, scheme: KeyScheme = {}): FolderTime | undefined {
  const { layout, keyZone } = scheme;
  if (layout === NO_LAYOUT) return undefined;
  const ofDay =
    layout === undefined ? folderSpan(folder, scheme) : spanOf(layoutOf(layout).dayFolder?.exec(folder) ?? null);
  const named = ofDay ?? (layout === undefined ? monthSpan(folder) : undefined);
  if (!named) return undefined;
  const span = momentsOf(named, scheme);
  const isOneDay = ofDay && (keyZone === undefined || ofDay.length <= HOUR);
  return { span, ...(isOneDay && { day: dayOf(span[0]) }), mayHoldDates: named.isLoose && isRevised(scheme) };
}

export function keyTime(key: string, scheme: KeyScheme = {}): KeyTime | undefined {
  const { layout } = scheme;
  if (layout === undefined) return usualKeyTime(key, scheme);
  const span = layout === NO_LAYOUT ? undefined : spanOf(layoutOf(layout).key.exec(key));
  return span && timeOfSpan(span, scheme);
}

function timeOfSpan(span: Span, scheme: KeyScheme): KeyTime {
  const begun = momentsOf(span, scheme);
  // A day of another zone lies in two UTC days, and keeps its own name.
  return { day: dayOf(span.length < DAY ? begun[0] : span.start), earliest: begun[0], begun };
}

function usualKeyTime(key: string, scheme: KeyScheme): KeyTime | undefined {
  const name = FIREHOSE_NAME.exec(key);
  const local = name ? utc(...name.slice(1).map(Number)) : undefined;
  const folder = folderSpan(key, scheme);
  if (local === undefined) return folder && timeOfSpan(folder, scheme);
  const named = inUtc(local, scheme);
  // A name is stamped when the batch opens or closes, and a batch stays open for 15 minutes at most.
  if (!folder) return { day: dayOf(named), earliest: named - 15 * MINUTE, begun: [named, named] };
  const agrees = local >= folder.start && local < folder.start + folder.length;
  return { ...timeOfSpan(folder, scheme), ...(agrees && { begun: [named, named] }) };
}

/** Folder markers and the housekeeping files of other tools: they hold no events and are not counted. */
export const isIgnoredKey = (key: string): boolean =>
  /(?:\/|_\$folder\$|(?:^|\/)(?:_SUCCESS|\.DS_Store|Thumbs\.db|desktop\.ini))$|(?:^|\/)_salvage\//.test(key);

/** A batch stays open for 15 minutes at most, so an object can arrive this long after its events. */
export const BATCH_MS = 15 * MINUTE;

const FOLDERS_BEFORE_DATE = /^(?:[^/]*\/)*?(?=[^/]*(?<![\da-f]-?)(?:19|20)\d\d|[^/]*$)/i;
const FIREHOSE_STREAM = /(?:^|\/)([^/]*?)-\d+-(?:19|20)\d\d(?:-\d\d){5}(?!\d)[^/]*$/;

/**
 * Names the series of an object, which is what one writer files: the folders above the date, and a Firehose stream's
 * name.
 */
export const seriesOf = (key: string): string =>
  (FOLDERS_BEFORE_DATE.exec(key)?.[0] ?? '') + (FIREHOSE_STREAM.exec(key)?.[1] ?? '');
