import { createHash } from 'node:crypto';
import { isFault } from '../model/errors.js';
import type { Source } from '../stores/store.js';

/** The SHA-256 of a stored object, or undefined where there is none. */
export async function hashOf(store: Source, key: string): Promise<string | undefined> {
  const hash = createHash('sha256');
  try {
    for await (const chunk of store.stream(key)) hash.update(chunk);
  } catch (error) {
    if (isFault(error, 'missing')) return undefined;
    throw error;
  }
  return hash.digest('hex');
}
