import { type FieldRule, type Gatherer, MOST_RECORDS } from '../../codecs/json/gatherer.js';
import type { RecordSink } from '../../codecs/record-sink.js';
import type { BytesBuilder, Int64Builder } from '../../model/column-builders.js';
import { COLUMNS, ENVELOPE_KEYS } from './columns.js';
import type { EventTimes } from './event-time.js';
import { parseTimes } from './timestamps.js';

const RULES = ENVELOPE_KEYS.map(
  (key): FieldRule => ({
    key,
    kind: key === 'data' ? 'json' : key === 'arrival_epoch' ? 'integer' : 'text',
    required: key === 'event_id',
  }),
);
const ARRIVAL_EPOCH = ENVELOPE_KEYS.indexOf('arrival_epoch');
const TIMESTAMP = ENVELOPE_KEYS.indexOf('timestamp');
const FIELDS = ENVELOPE_KEYS.length;
/** With fewer records than this, reading them one at a time is faster. */
const SHORTEST_RUN = 4;

const times = new Float64Array(MOST_RECORDS);

/** Does for a run of ordinary records what `EnvelopeReader.take` does for one: see `RecordReader.fillRun`. */
export function fillRun({ columns }: RecordSink, rules: EventTimes, gatherer: Gatherer, record: number, slots: number) {
  const rows = gatherer.findRun(RULES, record, slots);
  if (rows < SHORTEST_RUN) return undefined;
  for (let column = 0; column < FIELDS; column++) {
    if (column === ARRIVAL_EPOCH) continue;
    const values = gatherer.bytes(column);
    (columns[column] as BytesBuilder).addColumn(values);
    if (column === TIMESTAMP) parseTimes(values, times, rules.ofTimestamp);
  }
  if (columns.length > COLUMNS.length) (columns[FIELDS] as BytesBuilder).addColumn(gatherer.shapes());
  (columns.at(-1) as BytesBuilder).addNulls(rows);
  addEpochs(columns[ARRIVAL_EPOCH] as Int64Builder, gatherer.integers(ARRIVAL_EPOCH), rules);
  return times.subarray(0, rows);
}

function addEpochs(builder: Int64Builder, epochs: Float64Array, rules: EventTimes): void {
  for (let row = 0; row < epochs.length; row++) {
    const epoch = epochs[row] as number;
    if (Number.isNaN(epoch)) builder.addNull();
    else builder.add(epoch);
    if (Number.isNaN(times[row])) times[row] = rules.ofEpoch(epoch);
  }
}
