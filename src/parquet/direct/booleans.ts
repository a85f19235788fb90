// A page of booleans is made and cut as one of integers. These turn the one into the other, and keep the levels.

import { viewOf } from '../../model/spans.js';

/** Where the values of a page's body begin. */
export const valuesStart = (body: Uint8Array) => 4 + viewOf(body).getUint32(0, true);

export function packed(integers: Uint8Array): Uint8Array {
  const start = valuesStart(integers);
  const count = (integers.length - start) / 8;
  const body = new Uint8Array(start + Math.ceil(count / 8));
  body.set(integers.subarray(0, start));
  for (let at = 0; at < count; at++)
    if (integers[start + 8 * at]) body[start + (at >> 3)] = (body[start + (at >> 3)] as number) | (1 << (at & 7));
  return body;
}

/** The bits that pad the last byte become values too, which the levels never reach. */
export function unpacked(bits: Uint8Array): Uint8Array {
  const start = valuesStart(bits);
  const count = 8 * (bits.length - start);
  const body = new Uint8Array(start + 8 * count);
  body.set(bits.subarray(0, start));
  for (let at = 0; at < count; at++) body[start + 8 * at] = ((bits[start + (at >> 3)] as number) >> (at & 7)) & 1;
  return body;
}
