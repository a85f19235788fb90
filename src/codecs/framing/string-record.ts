import { isUtf8 } from 'node:buffer';

/** A producer and a connector may each have encoded it, and so may a proxy between them. */
const MOST_LAYERS = 3;

/** The JSON string that holds one whole object, given one that holds it or holds such a string. */
export function objectInString(string: Buffer): Buffer | undefined {
  if (!isUtf8(string)) return undefined;
  try {
    let text = string.toString();
    for (let layer = 0; layer < MOST_LAYERS; layer++) {
      const inner: string = JSON.parse(text);
      if (typeof JSON.parse(inner) === 'object') return Buffer.from(text);
      text = inner;
    }
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  }
  return undefined;
}
