import { parseIsoTime } from '../../codecs/times/iso-time.js';
import type { Flow } from './config.js';
import { isObject, type Json, memberOf } from './exact-json.js';
import { RowFault } from './faults.js';
import { edit } from './path.js';
import { checkShape, collectorPayloadOf, payloadOfViolation, withParameterList } from './payloads.js';
import type { CollectorPayload } from './thrift.js';

const BAD_ROW = /^iglu:com\.snowplowanalytics\.snowplow\.badrows\/(\w+)\//;

/** The types that can be recovered, by where they hold their event. */
const SHAPES = new Map([
  ['adapter_failures', 'collector'],
  ['tracker_protocol_violations', 'collector'],
  ['schema_violations', 'raw'],
  ['enrichment_failures', 'raw'],
  ['collector_payload_format_violation', 'thrift'],
]);

export interface BadRow {
  schema: string;
  /** Such as `schema_violations`. */
  type: string;
  data: Json;
  /** How often it has failed a recovery before. */
  recoveries: number;
}

/** Unwraps a `recovery_error` to the row inside it. Undefined for JSON that lacks `schema` or `data`. */
export function badRowOf(json: Json | undefined, recoveries = 0): BadRow | undefined {
  const [schema, data] = [memberOf(json, 'schema'), memberOf(json, 'data')];
  if (typeof schema !== 'string' || !isObject(data)) return undefined;
  const type = BAD_ROW.exec(schema)?.[1] ?? 'other';
  const tries = Math.max(recoveries, typeof data.recoveries === 'number' ? data.recoveries : 1);
  return (type === 'recovery_error' && badRowOf(data.payload, tries)) || { schema, type, data, recoveries };
}

/** When the row failed, or else when the collector got its event. NaN where it has neither. */
export function timeOf({ data }: BadRow, collected = 0): number {
  const payload = memberOf(data, 'payload');
  for (const holder of [memberOf(data, 'failure'), memberOf(payload, 'raw'), payload]) {
    const text = memberOf(holder, 'timestamp');
    const time = typeof text === 'string' ? parseIsoTime(Buffer.from(text)) : Number.NaN;
    if (!Number.isNaN(time)) return time;
  }
  return collected || Number.NaN;
}

export const detailOf = ({ flows, error }: { flows: string[]; error: string }) =>
  flows.length > 0 ? `Flow ${flows.join(',')}: ${error}` : error;

export type Repair =
  | { outcome: 'recovered'; flows: string[]; payload: CollectorPayload; before: Json; after: Json }
  | { outcome: 'failed' | 'unrecoverable'; flows: string[]; error: string };

/**
 * Runs the first flow that matches, or with `chain` all of them. Every condition sees the original row. `onFlows` is
 * told which flows are running, so that the caller can name them if the row times out.
 */
export function repair(
  { schema, type, data }: BadRow,
  config: readonly Flow[],
  chain: boolean,
  onFlows?: (names: string[]) => void,
): Repair {
  const shape = SHAPES.get(type);
  const payload = memberOf(data, 'payload') ?? null;
  const listed = shape === 'raw' ? withParameterList(payload) : payload;
  const tested = listed === payload || !isObject(data) ? data : { ...data, payload: listed };
  const matches = (flow: Flow) => {
    if (!flow.rows.test(schema)) return false;
    onFlows?.([flow.name]);
    return flow.holdsFor(tested);
  };
  const matched = chain ? config.filter(matches) : [config.find(matches) ?? []].flat();
  const flows = matched.map(({ name }) => name);
  onFlows?.(flows);
  if (matched.length === 0)
    return { outcome: 'failed', flows, error: `No flow matches this ${type} row. Add one to the recovery config.` };
  if (!shape)
    return {
      outcome: 'unrecoverable',
      flows,
      error: `A ${type} row does not hold the whole event, so no flow can repair it.`,
    };

  let place = () => 'The row cannot be read';
  try {
    const before = shape === 'thrift' ? payloadOfViolation(data) : listed;
    let after = before;
    for (const { name, steps } of matched) {
      for (const [index, { op, path, change }] of steps.entries()) {
        place = () => `Step ${index + 1} of flow ${name} (${op} ${path.text}) failed`;
        after = edit(after, path, change);
        if (shape === 'raw') after = withParameterList(after);
        checkShape(after, shape === 'raw');
      }
    }
    place = () => 'The payload cannot be encoded';
    return { outcome: 'recovered', flows, payload: collectorPayloadOf(after, shape === 'raw'), before, after };
  } catch (error) {
    // A RangeError means a string that is too long, or nesting that is too deep, for V8.
    if (!(error instanceof RowFault || error instanceof RangeError)) throw error;
    return { outcome: 'failed', flows, error: `${place()}: ${error.message}.` };
  }
}
