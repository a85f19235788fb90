// The ways in which people write a time. Each is a pattern whose groups are the fields of `Written`.

import { UsageError } from '../../model/errors.js';

/** `first` and `second` are the day and the month, in an order that the text does not show. */
export type Written = Partial<
  Record<
    'year' | 'month' | 'day' | 'first' | 'second' | 'hour' | 'minute' | 'seconds' | 'fraction' | 'half' | 'zone',
    string
  >
>;

const raw = String.raw;
const YEAR = raw`(?<year>\d{4})`;
const NAME = raw`(?<month>[a-z]{3,9})\.?`;
const DAY = raw`(?<day>\d\d?)(?:st|nd|rd|th)?`;
const WEEKDAY = raw`(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?`;
const FRACTION = raw`(?:[.,](?<fraction>\d+))?`;
const HALF = raw`(?<half>[ap])\.?m\.?`;
const CLOCK = raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<seconds>\d\d)${FRACTION})?(?: ?${HALF})?`;
const OFFSET = raw`(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?`;
const ZONE = raw`(?<zone>${OFFSET}|[a-z]{1,5})`;
/** Go, Java and JavaScript name the zone once more after its offset. */
const ZONE_AGAIN = raw`(?<=[\dz])(?: [a-z]{2,5}| [+-]\d+| ?\([^)]*\)|\[[^\]]*\])(?: m=\S+)?`;
const THEN_CLOCK = `(?:(?:[T_:-]|,? (?:at |- )?)${CLOCK}(?: ?${ZONE}(?:${ZONE_AGAIN})?)?)?`;
const DENSE_CLOCK = raw`(?<hour>\d\d):?(?<minute>\d\d)(?::?(?<seconds>\d\d)(?:[.,]?(?<fraction>\d{3,9}))?)?`;

const whole = (pattern: string) => new RegExp(raw`^\[?${pattern}\]?$`, 'i');

export const USUAL_SHAPES = [
  raw`${YEAR}[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)${THEN_CLOCK}`,
  raw`(?<first>\d\d?)[-/](?<second>\d\d?)[-/]${YEAR}${THEN_CLOCK}`,
  raw`(?<day>\d\d?)\. ?(?<month>\d\d?)\. ?${YEAR}${THEN_CLOCK}`,
  `${WEEKDAY}${DAY}[-/ ]${NAME}(?:[-/]|,? )${YEAR}${THEN_CLOCK}`,
  `${WEEKDAY}${NAME} ${DAY},? ${YEAR}${THEN_CLOCK}`,
  `${WEEKDAY}${NAME} ${DAY} ${CLOCK}(?: ${ZONE})? ${YEAR}`,
  raw`(?<year>(?:19|20)\d\d)(?<month>\d\d)(?<day>\d\d)(?:[T _-]${DENSE_CLOCK}${ZONE}?)?`,
  // Ten digits are left out, since they are as well an epoch of the 2030s.
  raw`(?<year>(?:19|20)\d\d)(?<month>\d\d)(?<day>\d\d)(?<hour>\d\d)(?<minute>\d\d)(?:(?<seconds>\d\d)(?<fraction>\d{3})?)?`,
].map(whole);

/** The fields of a template, as `--layout`, Java and strftime spell them. Longer names come first. */
const FIELDS: [names: string[], pattern: string][] = [
  [['YYYY', 'yyyy', '%Y'], YEAR],
  [['YY', 'yy', '%y'], raw`(?<year>\d\d)`],
  [['MMMM', 'MMM', '%b', '%B'], NAME],
  [['MM', 'M', '%m'], raw`(?<month>\d\d?)`],
  [['dddd', 'ddd', 'EEEE', 'EEE', '%a', '%A'], '[a-z]+'],
  [['DD', 'dd', 'D', 'd', '%d', '%e'], raw`(?<day>\d\d?)`],
  [['HH', 'hh', 'H', 'h', '%H', '%I'], raw`(?<hour>\d\d?)`],
  [['mm', '%M'], raw`(?<minute>\d\d)`],
  [['ss', '%S'], raw`(?<seconds>\d\d)`],
  [['SSSSSSSSS', 'SSSSSS', 'SSS', '%f'], raw`(?<fraction>\d+)`],
  [['A', 'a', '%p'], HALF],
  [['XXX', 'ZZ', 'X', 'Z', 'z', '%z', '%Z'], ZONE],
];
const PATTERNS = new Map(FIELDS.flatMap(([names, pattern]) => names.map((name) => [name, pattern])));
const TOKEN = new RegExp(`'([^']*)'|${[...PATTERNS.keys()].join('|')}|.`, 'gs');

/** The shape of a template such as `DD/MM/YY HH:mm`. */
export function shapeOf(template: string): RegExp {
  const refuse = (cause: string) =>
    new UsageError(
      `--time-format "${template}" ${cause}. Give day-first, month-first, an epoch's unit such as seconds, or a ` +
        "template such as DD/MM/YY HH:mm:ss, with any other letters in 'quotes'.",
    );
  const pattern = template.replace(TOKEN, (token, quoted?: string) => {
    if (quoted === undefined && !PATTERNS.has(token) && /[a-su-z%]/i.test(token))
      throw refuse(`has the unknown field ${token}`);
    return PATTERNS.get(token) ?? (quoted ?? token).replace(/[^\w ]/g, '\\$&');
  });
  const groups: string[] = pattern.match(/(?<=\(\?<)\w+/g) ?? [];
  const twice = groups.find((group, at) => groups.indexOf(group) !== at);
  if (twice) throw refuse(`has the ${twice} twice (MM is the month, and mm the minute)`);
  const lacking = ['year', 'month', 'day'].find((group) => !groups.includes(group));
  if (lacking) throw refuse(`has no ${lacking}`);
  return whole(pattern);
}
