import { gunzipSync } from 'node:zlib';
import { DEFAULT_LIMITS } from '../../model/limits.js';

/** A message's text, where its producer gzipped it. Anything else comes back as it is. */
export function plainOf(bytes: Buffer): Buffer {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: DEFAULT_LIMITS.recordBytes });
  } catch {
    return bytes;
  }
}
