import { forwarding, type RecordSink } from '../../codecs/record-sink.js';
import type { Mend } from '../../ledger/entry.js';
import { REPAIRED, rejectHash, rejectName } from '../../ledger/mends.js';
import { plural } from '../../model/counts.js';
import { iso } from '../../model/time.js';

/** For the mended bytes: all of their records lie in the reject's place. */
export const sinkInPlaceOf = (sink: RecordSink, { offset }: Mend, onEvent: () => void): RecordSink => ({
  ...forwarding(sink, () => offset),
  closeRow: undefined,
  event(_offset, ...rest) {
    onEvent();
    sink.event(offset, ...rest);
  },
});

/** For the object itself: it marks the rejects that have a mend, and counts in `met` how often it met each. */
export function mendingSink(sink: RecordSink, mends: readonly Mend[], met: Map<Mend, number>): RecordSink {
  const byName = new Map(mends.map((mend) => [rejectName(mend), mend]));
  const offsets = new Set(mends.map(({ offset }) => offset));
  let isLastResolved = false;
  return {
    ...forwarding(sink),
    reject(offset, raw, reason, detail, ...rest) {
      const mend = offsets.has(offset) ? byName.get(rejectName({ offset, reject: rejectHash(raw) })) : undefined;
      if (mend) met.set(mend, (met.get(mend) ?? 0) + 1);
      isLastResolved = mend !== undefined && !mend.isPartial;
      if (!mend || mend.isPartial) return sink.reject(offset, raw, reason, detail, ...rest);
      const resolved = `It was a reject (${reason}), and was repaired at ${iso(mend.time)} with ${plural(mend.events, 'event')}.`;
      sink.reject(offset, raw, REPAIRED, resolved, ...rest);
      sink.qualify?.({ reason: REPAIRED, detail: resolved, isRepaired: true });
    },
    qualify: (refusal) => void (isLastResolved || sink.qualify?.(refusal)),
  };
}
