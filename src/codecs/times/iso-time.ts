const [PLUS, COMMA, DASH, DOT, COLON, SPACE, LOWER_T, LOWER_Z] = [43, 44, 45, 46, 58, 32, 116, 122];
const LOWER_CASE = 0x20;
const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const DAYS_FROM_YEAR_ONE_TO_EPOCH = 719_162;

function digitAt(bytes: Uint8Array, at: number, end: number): number {
  const digit = at < end ? (bytes[at] as number) - 48 : -1;
  return digit >= 0 && digit <= 9 ? digit : Number.NaN;
}

function pairAt(bytes: Uint8Array, at: number, end: number): number {
  return 10 * digitAt(bytes, at, end) + digitAt(bytes, at + 1, end);
}

function daysSinceEpoch(year: number, month: number, day: number): number {
  if (!(month >= 1 && month <= 12)) return Number.NaN;
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const first = (DAYS_BEFORE_MONTH[month - 1] as number) + (month > 2 ? leap : 0);
  const next = (DAYS_BEFORE_MONTH[month] as number) + (month > 1 ? leap : 0);
  if (!(day >= 1 && first + day <= next)) return Number.NaN;
  const years = year - 1;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return 365 * years + leapDays + first + day - 1 - DAYS_FROM_YEAR_ONE_TO_EPOCH;
}

/** Reads nothing, `Z`, `+03`, `+0300` or `+03:00`. */
function zoneMinutes(bytes: Uint8Array, at: number, end: number): number {
  const length = end - at;
  const sign = bytes[at] as number;
  if (length === 0 || (length === 1 && (sign | LOWER_CASE) === LOWER_Z)) return 0;
  const shaped = length === 3 || length === 5 || (length === 6 && bytes[at + 3] === COLON);
  if (!shaped || (sign !== PLUS && sign !== DASH)) return Number.NaN;
  const hours = pairAt(bytes, at + 1, end);
  const minutes = length === 3 ? 0 : pairAt(bytes, end - 2, end);
  return hours < 24 && minutes < 60 ? (sign === DASH ? -1 : 1) * (60 * hours + minutes) : Number.NaN;
}

/**
 * Reads `YYYY-MM-DD[(T| )HH:MM[:SS[.fraction]][zone]]` as milliseconds since the epoch, or NaN.
 * No zone means UTC. Digits past the millisecond are dropped.
 */
export function parseIsoTime(bytes: Uint8Array, start = 0, end = bytes.length): number {
  if (bytes[start + 4] !== DASH || bytes[start + 7] !== DASH) return Number.NaN;
  const year = 100 * pairAt(bytes, start, end) + pairAt(bytes, start + 2, end);
  const days = daysSinceEpoch(year, pairAt(bytes, start + 5, end), pairAt(bytes, start + 8, end));
  if (end - start === 10) return days * 86_400_000;

  const divider = bytes[start + 10];
  if (divider !== SPACE && divider !== LOWER_T && divider !== LOWER_T - LOWER_CASE) return Number.NaN;
  const hour = pairAt(bytes, start + 11, end);
  const minute = pairAt(bytes, start + 14, end);
  let at = start + 16;
  let second = 0;
  let milliseconds = 0;
  if (at < end && bytes[at] === COLON) {
    second = pairAt(bytes, at + 1, end);
    at += 3;
    if ((bytes[at] === DOT || bytes[at] === COMMA) && digitAt(bytes, at + 1, end) >= 0) {
      for (let weight = 100; digitAt(bytes, ++at, end) >= 0; weight = (weight / 10) | 0) {
        milliseconds += weight * digitAt(bytes, at, end);
      }
    }
  }
  if (!(bytes[start + 13] === COLON && hour < 24 && minute < 60 && second <= 60)) return Number.NaN;
  return (((days * 24 + hour) * 60 + minute - zoneMinutes(bytes, at, end)) * 60 + second) * 1000 + milliseconds;
}
