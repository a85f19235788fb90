import { timeOfEpoch, withinCalendar } from '../../codecs/times/epoch.js';
import { parseIsoTime } from '../../codecs/times/iso-time.js';
import { TimeReader } from '../../codecs/times/time-reader.js';
import { bufferOf } from '../../model/spans.js';

/** An event's time is that of its `timestamp`, or else of its `arrival_epoch`. Each gives NaN where it has none. */
export interface EventTimes {
  ofTimestamp(bytes: Uint8Array, start: number, end: number): number;
  ofEpoch(epoch: number): number;
}

/** Revision 1 reads ISO 8601, and an epoch in milliseconds. */
export const STRICT_TIMES: EventTimes = { ofTimestamp: parseIsoTime, ofEpoch: withinCalendar };

const reader = new TimeReader();

export const anyTimes = (keyTime: number | undefined): EventTimes => ({
  ofTimestamp(bytes, start, end) {
    const time = parseIsoTime(bytes, start, end);
    return Number.isNaN(time) && end > start
      ? reader.read(bufferOf(bytes).toString('utf8', start, end), keyTime)
      : time;
  },
  // It is meant to be milliseconds. Another unit shows only where that would give a time after 1973.
  ofEpoch: (epoch) =>
    withinCalendar(epoch >= 1e14 || (epoch >= 1e8 && epoch < 1e11) ? timeOfEpoch(String(epoch)) : epoch),
});
