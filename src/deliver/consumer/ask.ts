import { createReadStream } from 'node:fs';
import { messageOf, UsageError } from '../../model/errors.js';
import type { Have } from '../../model/have.js';
import type { Window } from '../../model/time.js';

/** The bytes of a consumer's list of ids. A file is read only once, so it may be a pipe. */
export async function* askForIds(
  have: Have,
  window: Window,
  signal: AbortSignal,
  env: NodeJS.ProcessEnv,
): AsyncGenerator<Uint8Array> {
  if (have.kind === 'postgres') return yield* (await import('./postgres.js')).idsInPostgres(have, window, signal);
  if (have.kind === 'http') return yield* (await import('./http.js')).idsOverHttp(have, window, signal, env);
  try {
    yield* createReadStream(have.url);
  } catch (cause) {
    throw new UsageError(`Cannot read --have ${have.url}: ${messageOf(cause)}. Give a local file of ids.`, { cause });
  }
}
