// Rows without an id are never duplicates, and rows without a time are in no window. So every summary counts both.

import { plural } from './counts.js';
import { shortened } from './printable.js';

/** One such row: its object, and what it has in the field, as JSON. Without `value`, it has no such field. */
export interface LackSample {
  key: string;
  value?: string;
}

export interface Lacking {
  withoutId: number;
  withoutTime: number;
  withoutIdSample?: LackSample;
  withoutTimeSample?: LackSample;
}

/** What the first rows of an object without an id, and without a time, have in that field. */
export type Unusable = { id?: string; time?: string };

export const NONE_LACKING: Lacking = { withoutId: 0, withoutTime: 0 };
const LONGEST_VALUE = 40;

/** A summary enters Temporal's history, so it holds no more of an event than one short value. */
export function sampleValue(json: string): string {
  if (/^[[{]/.test(json)) return json.startsWith('[') ? '[…]' : '{…}';
  return shortened(json, LONGEST_VALUE);
}

export function lackingIn(key: string, withoutId = 0, withoutTime = 0, { id, time }: Unusable = {}): Lacking {
  const sample = (value?: string) => ({ key, ...(value !== undefined && { value }) });
  return {
    ...{ withoutId, withoutTime },
    ...(withoutId > 0 && { withoutIdSample: sample(id) }),
    ...(withoutTime > 0 && { withoutTimeSample: sample(time) }),
  };
}

/** It keeps the first sample, unless a later one is the first with a value. */
export function addLacking(a: Lacking, b: Lacking, sign: 1 | -1 = 1): Lacking {
  const sum = { ...NONE_LACKING };
  for (const name of ['withoutId', 'withoutTime'] as const) {
    sum[name] = Math.max(0, a[name] + sign * b[name]);
    const samples = [a[`${name}Sample`], sign > 0 ? b[`${name}Sample`] : undefined];
    const sample = samples.find((each) => each?.value !== undefined) ?? samples.find(Boolean);
    if (sample && sum[name] > 0) sum[`${name}Sample`] = sample;
  }
  return sum;
}

export function lackingLines({ withoutId, withoutTime, withoutIdSample, withoutTimeSample }: Partial<Lacking>) {
  const line = (rows: number, what: string, sample?: LackSample) => {
    const example =
      sample && ` One is in ${sample.key}${sample.value ? `, and has ${sample.value} in that field` : ''}.`;
    return `${plural(rows, 'row')} ${rows === 1 ? 'has' : 'have'} no ${what}.${example ?? ''}`;
  };
  return [
    ...(withoutId ? [line(withoutId, 'id, and cannot be deduped', withoutIdSample)] : []),
    ...(withoutTime ? [line(withoutTime, 'time, and cannot be selected by a window', withoutTimeSample)] : []),
  ];
}
