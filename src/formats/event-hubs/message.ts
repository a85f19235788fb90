import { textOf } from '../../codecs/json/edit.js';
import { childrenOf } from '../../codecs/json/walk.js';
import type { Original } from '../format.js';

/** The message as its producer sent it: its body, and its own properties. */
export const message: Original = {
  bytesOf: ({ body, body_bytes }) => (body_bytes instanceof Uint8Array ? body_bytes : Buffer.from(String(body ?? ''))),
  propertiesOf({ properties }) {
    const map = Buffer.from(String(properties ?? '{}'));
    // JSON.parse would round a long.
    const entries = childrenOf(map).map(({ start, keyEnd, valueStart, end }) => [
      map.subarray(start, keyEnd),
      map.subarray(valueStart, end),
    ]);
    return Object.fromEntries(entries.filter(([, value]) => String(value) !== 'null').map((pair) => pair.map(textOf)));
  },
  placesOf: () => ({ body: [], body_bytes: [] }),
};
