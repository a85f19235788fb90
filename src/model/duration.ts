import { grouped, plural } from './counts.js';
import { UsageError } from './errors.js';
import { DAY, HOUR, MINUTE } from './time.js';

const UNITS: [RegExp, number][] = [
  [/^(?:ms|milliseconds?)$/, 1],
  [/^(?:|s|secs?|seconds?)$/, 1000],
  [/^(?:m|mins?|minutes?)$/, MINUTE],
  [/^(?:h|hrs?|hours?)$/, HOUR],
  [/^(?:d|days?)$/, DAY],
];

/** Milliseconds, from such text as `15m`, `2 hours` or `1h30m`. A bare number is seconds. */
export function parseDuration(flag: string, text: string): number {
  let total = 0;
  const rest = text.toLowerCase().replace(/(\d+(?:\.\d+)?)\s*([a-z]*)/g, (_, amount, unit) => {
    total += Number(amount) * (UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN);
    return '';
  });
  if (rest.trim() === '' && total >= 1) return Math.round(total);
  throw new UsageError(`${flag} "${text}" is not a length of time. Write one as 30s, 15m, 2h or 1d.`);
}

/** Milliseconds, from a variable that holds seconds. */
export function timeLimitFromEnv(
  name: string,
  { usual, most = 86_400, mayBeZero = false }: { usual: number; most?: number; mayBeZero?: boolean },
): number {
  const seconds = Number(process.env[name] || usual);
  if ((seconds > 0 || (mayBeZero && seconds === 0)) && seconds <= most) return Math.ceil(1000 * seconds);
  throw new UsageError(`${name} must be a number of seconds ${mayBeZero ? 'from 0 to' : 'above 0 and up to'} ${most}.`);
}

/** Such as `30 minutes`, `3 hours` or `2.5 days`. */
export function describeDuration(ms: number): string {
  const [unit, noun] =
    ms < 2 * MINUTE ? [1000, 'second'] : ms < HOUR ? [MINUTE, 'minute'] : ms < 3 * DAY ? [HOUR, 'hour'] : [DAY, 'day'];
  const [whole = '', tenths] = String(Math.round((10 * ms) / unit) / 10).split('.');
  return tenths && unit > MINUTE
    ? `${grouped(Number(whole))}.${tenths} ${noun}s`
    : plural(Math.round(ms / unit) || Math.sign(ms), noun);
}
