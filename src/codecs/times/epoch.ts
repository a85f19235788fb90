export const DECIMAL = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,4}))?$/;

/** From the longest to the shortest, each a thousandth of the one before. */
export const EPOCH_UNITS = ['seconds', 'milliseconds', 'microseconds', 'nanoseconds'] as const;
export type EpochUnit = (typeof EPOCH_UNITS)[number];

/** The years 1 to 9999, which every reader of the table can show. */
const [EARLIEST_TIME, LATEST_TIME] = [-62_135_596_800_000, 253_402_300_799_999];

export const withinCalendar = (time: number) =>
  time >= EARLIEST_TIME && time <= LATEST_TIME ? Math.floor(time) : Number.NaN;

/**
 * Without a unit, an epoch is seconds (up to 11 digits, the year 5138), milliseconds (14), microseconds (17) or
 * nanoseconds (20).
 */
export function timeOfEpoch(text: string, unit?: EpochUnit): number {
  const [, sign, whole, fraction = '', exponent = '0'] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) return Number.NaN;
  const digits = `${whole}${fraction}`.replace(/^0+/, '');
  const places = digits.length - fraction.length + Number(exponent);
  if (places > 20) return Number.NaN;
  const steps = unit ? EPOCH_UNITS.indexOf(unit) : Math.max(0, Math.ceil((places - 11) / 3));
  const kept = Math.max(0, places + 3 - 3 * steps);
  return Number(`${sign}0${digits.slice(0, kept).padEnd(kept, '0')}`) + 0;
}
