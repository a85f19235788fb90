import { TimeReader } from '../../../codecs/times/time-reader.js';
import { DAY, HOUR } from '../../../model/time.js';
import type { FieldShare } from '../../sample.js';
import { type Field, rankOf } from './fields.js';

/** The likeliest to be the event's own time first. */
const NAMES = [
  /^event_?(?:time|timestamp|ts|date|datetime|time_?utc)$|^occurred(?:_at|_on)?$/,
  /^(?:timestamp|time|ts|datetime|date_time|time_generated|published|time_utc|utc_time)$/,
  /^(?:created|creation)(?:_at|_time|_date|_on)?$|^date$/,
  /(?:time|timestamp|date|epoch|millis|(?:^|_)ts|_at|_on|_ms)(?:_|$)/,
];
/** Times of something other than the event. */
const OTHER_TIME = /birth|dob|expir|due|valid|until|next|last|previous|schedul|deadline/;
const EARLIEST = Date.UTC(1995, 0);
const ORDERS = ['day-first', 'month-first'];

const plain = new TimeReader();
const ordered = ORDERS.map((timeFormat) => new TimeReader({ timeFormat }));

const isPlausible = (time: number) => time >= EARLIEST && time < Date.now() + 366 * DAY;

function timesIn({ values, name }: Field): number {
  // Many a number could pass for an epoch.
  const mayBeEpoch = rankOf(name, NAMES) < NAMES.length;
  const texts = values.map(({ value }) => String(value)).filter((text) => mayBeEpoch || !/^[\d.e+]+$/i.test(text));
  return texts.filter((text) => ordered.some((reader) => isPlausible(reader.read(text)))).length;
}

/** As the events' time, a date would put them all at midnight, where no shorter window finds them. */
const isOnlyDates = ({ values }: Field) =>
  values.every(
    ({ value }) => !String(value).includes(':') && ordered.some((each) => each.read(String(value)) % DAY === 0),
  );

export function timeFieldAmong(fields: readonly Field[], records: number): { likely: FieldShare[]; chosen?: Field } {
  const rank = ({ name, steps }: Field) => rankOf(name, NAMES) + 1.5 * (steps.length - 1);
  const found = fields
    .filter(({ name }) => !OTHER_TIME.test(name))
    .map((field) => ({ field, share: timesIn(field) / records }))
    .filter(({ share }) => share > 0)
    .sort(
      (a, b) => Number(b.share > 0.9) - Number(a.share > 0.9) || rank(a.field) - rank(b.field) || b.share - a.share,
    );
  return {
    likely: found.map(({ field, share }) => ({ path: field.path, share })),
    chosen: found.find(({ field, share }) => share >= 0.5 && !isOnlyDates(field))?.field,
  };
}

/** The order of day and month that the values and their keys show, or else a value that leaves it `open`. */
export function orderOf({ values }: Field): { order?: string; open?: string } {
  const votes = new Set<string>();
  let open: string | undefined;
  for (const { value, event } of values) {
    const text = String(value);
    if (!/^\W*\d\d?[-/]\d\d?[-/]\d{4}/.test(text)) continue;
    open ??= text;
    const settled = plain.read(text, event.keyTimes?.[0]);
    const fitting = ORDERS.filter((_, at) => ordered[at]?.read(text) === settled);
    if (fitting.length === 1) votes.add(fitting[0] as string);
  }
  return votes.size === 1 ? { order: [...votes][0] } : { open };
}

const WITH_ZONE = /(?:z|utc|gmt|\d:\d\d(?:[.,]\d+)? ?[+-]\d\d(?::?\d\d)?)\b|^[\d.e+]+$/i;

/** A time without a zone, where most such lie hours from their keys. Either side may then be the local one. */
export function localTimeIn({ values }: Field): string | undefined {
  const far = values.filter(({ value, event: { keyTimes } }) => {
    if (!keyTimes || WITH_ZONE.test(String(value))) return false;
    const time = plain.read(String(value), keyTimes[0]);
    const distance = Math.max(keyTimes[0] - time, time - keyTimes[1]);
    return distance > 1.5 * HOUR && distance < DAY;
  });
  return far.length > values.length / 2 ? String(far[0]?.value) : undefined;
}
