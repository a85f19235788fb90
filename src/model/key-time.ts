import { layoutOf, NO_LAYOUT, timeFieldsOf } from './layout.js';
import { DAY, dayOf, HOUR, MINUTE, utc } from './time.js';

const YEAR = String.raw`(?<!\d)((?:19|20)\d\d)`;
const part = (names: string) => String.raw`(?:(?:${names})=)?(\d\d?)/`;
const HOUR_FOLDER = `(?:${part('hour|hr|hh?')})?`;

/** `2024/04/01/`, `logs2024/4/1/`, `year=2024/month=4/day=1/`; then `dt=2024-04-01/`; then `dt=20240401/`. */
const DAY_FOLDERS = [
  `${YEAR}/${part('month|mm?')}${part('day|dd?')}${HOUR_FOLDER}`,
  String.raw`${YEAR}-(\d\d)-(\d\d)(?:[-T](\d\d))?/${HOUR_FOLDER}`,
  String.raw`(?<=^|[/=])${YEAR}(\d\d)(\d\d)/${HOUR_FOLDER}`,
].map((pattern) => new RegExp(pattern, 'gi'));

const MONTH_FOLDER = new RegExp(`${YEAR}/${part('month|mm?')}$`, 'i');
const FIREHOSE_NAME = /(?<!\d)((?:19|20)\d\d)-(\d\d)-(\d\d)-(\d\d)-(\d\d)-(\d\d)(?!\d)[^/]*$/;

/** What an object's key says of its age. No record in it is older than `earliest`. */
export interface KeyTime {
  day: string;
  earliest: number;
  /** The object was begun between these two moments. */
  begun: readonly [number, number];
}

/** The day or hour that the folders of a key name. */
function folderSpan(key: string): { start: number; length: number } | undefined {
  for (const pattern of DAY_FOLDERS) {
    for (const [, year, month, day, hour, laterHour] of key.matchAll(pattern)) {
      const start = utc(Number(year), Number(month), Number(day));
      if (start === undefined) continue;
      const hours = Number(hour ?? laterHour);
      return hours < 24 ? { start: start + hours * HOUR, length: HOUR } : { start, length: DAY };
    }
  }
  return undefined;
}

/** The first and last moment of the month that a folder stands for. */
export function monthSpan(folder: string): [number, number] | undefined {
  const [, year, month] = MONTH_FOLDER.exec(folder) ?? [];
  const start = utc(Number(year), Number(month));
  return start === undefined ? undefined : [start, Date.UTC(Number(year), Number(month)) - 1];
}

function spanOf(match: RegExpExecArray | null): { start: number; length: number } | undefined {
  const fields = timeFieldsOf(match);
  const start = fields.length >= 3 ? utc(...fields) : undefined;
  return start === undefined ? undefined : { start, length: [DAY, HOUR, MINUTE, 1000][fields.length - 3] as number };
}

/** The day that all of a folder's objects belong to. `layout` is a template; without one, the usual ones are tried. */
export function dayOfFolder(folder: string, layout?: string): string | undefined {
  if (layout === NO_LAYOUT) return undefined;
  const span = layout === undefined ? folderSpan(folder) : spanOf(layoutOf(layout).dayFolder?.exec(folder) ?? null);
  return span && dayOf(span.start);
}

export function keyTime(key: string, layout?: string): KeyTime | undefined {
  if (layout === undefined) return usualKeyTime(key);
  const span = layout === NO_LAYOUT ? undefined : spanOf(layoutOf(layout).key.exec(key));
  return span && { day: dayOf(span.start), earliest: span.start, begun: [span.start, span.start + span.length - 1] };
}

function usualKeyTime(key: string): KeyTime | undefined {
  const name = FIREHOSE_NAME.exec(key);
  const named = name ? utc(...name.slice(1).map(Number)) : undefined;
  const folder = folderSpan(key);
  if (!folder) {
    // A name is stamped when the batch opens or closes, and a batch stays open for 15 minutes at most.
    return named === undefined
      ? undefined
      : { day: dayOf(named), earliest: named - 15 * MINUTE, begun: [named, named] };
  }
  const { start, length } = folder;
  const agrees = named !== undefined && named >= start && named < start + length;
  return { day: dayOf(start), earliest: start, begun: agrees ? [named, named] : [start, start + length - 1] };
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
