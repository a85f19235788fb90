import { ledgerOf } from '../../dist/ledger/ledger.js';
import { openStore } from '../../dist/stores/open.js';
import { coverageOf } from '../../dist/table/coverage/coverage.js';
import { event, pismoKey } from './archive.js';

export const [MINUTE, HOUR] = [60_000, 3_600_000];
const START = Date.UTC(2024, 3, 1);

/** The time that many hours into 1 April 2024, as ISO text. */
export const at = (hours) => new Date(START + Math.round(hours * HOUR)).toISOString();
export const range = (from, to, step = 1) =>
  Array.from({ length: Math.ceil((to - from) / step) }, (_, n) => from + n * step);
export const keyAt = (hours, org) => pismoKey(at(hours), 'a', org);

/** An object for each of the hours, with an event `e<hour>` one minute after its key. */
export const objectsAt = (hours, org) =>
  Object.fromEntries(hours.map((hour) => [keyAt(hour, org), [event(`e${hour.toFixed(2)}`, at(hour + 1 / 60))]]));

/** `from` and `to` are hours, as for `at`. */
export async function coverageIn(dest, from, to, more) {
  const ledger = ledgerOf(await openStore({ url: dest }));
  const window = {
    from: from === undefined ? from : Date.parse(at(from)),
    to: to === undefined ? to : Date.parse(at(to)),
  };
  return coverageOf(ledger, await ledger.read(), { window, ...more });
}

const hoursOf = (time) => +((Date.parse(time) - START) / HOUR).toFixed(2);

/** Each span as `[state, from, to]`, in hours. */
export const outline = ({ spans }) => spans.map(({ state, from, to }) => [state, hoursOf(from), hoursOf(to)]);
