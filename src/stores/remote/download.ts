import type { Readable } from 'node:stream';
import { isOurs, StoreError, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { BackOff } from '../../model/retry.js';
import { CHUNK_BYTES, concatenate } from '../bytes.js';
import type { ByteRange } from '../store.js';
import { type Operation, unquoted } from './requests.js';

export interface Reply {
  body: Readable;
  etag?: string;
  length?: number;
  contentRange?: string;
}

/** How a store fetches one object. */
export interface Fetcher {
  operation: Operation;
  server: string;
  /** `end` is exclusive. Resolves to undefined where the server says that `start` is past the last byte. */
  get(wanted: { etag?: string; span?: { start: number; end?: number } }): Promise<Reply | undefined>;
  explain(bodyError: unknown): Error;
}

export interface DownloadOptions {
  etag?: string;
  range?: ByteRange;
  signal?: AbortSignal;
}

/** Yields the bytes of one version of an object. A cut or stalled download resumes from the byte that it reached. */
export async function* download(fetcher: Fetcher, { etag, range, signal }: DownloadOptions) {
  const failed = `Cannot read ${printable(fetcher.operation.place)}`;
  let position = range?.offset ?? 0;
  let end = range && range.offset + range.length;
  let pieces: Uint8Array[] = [];
  let buffered = 0;

  for (const backOff = new BackOff({ signal }); ; ) {
    const start = position;
    const span = range || start > 0 ? { start, end } : undefined;
    const reply = await fetcher.get({ etag, span });
    const changed = () =>
      new StoreError('changed', `${failed}: it changed after it was listed. The next run reads it again.`);
    if (!reply) {
      if (start === range?.offset) return;
      throw changed();
    }

    const { body, length } = reply;
    try {
      etag ??= unquoted(reply.etag);
      if (unquoted(reply.etag) !== etag) throw changed();
      if (span && length !== 0 && !reply.contentRange?.startsWith(`bytes ${start}-`)) {
        throw new UsageError(`${failed}: ${fetcher.server} ignores byte ranges.`);
      }
      if (length !== undefined) end = start + length;
      for await (const piece of body as AsyncIterable<Buffer>) {
        pieces.push(piece);
        position += piece.length;
        buffered += piece.length;
        if (buffered < CHUNK_BYTES) continue;
        const chunk = concatenate(pieces);
        [pieces, buffered] = [[], 0];
        yield chunk;
        signal?.throwIfAborted();
      }
      if (length !== undefined && position !== end) throw new Error('the body ended early');
      break;
    } catch (error) {
      signal?.throwIfAborted();
      if (isOurs(error)) throw error;
      if (position === end) break;
      if (position > start) backOff.reset();
      if (!(await backOff.wait())) throw fetcher.explain(error);
    } finally {
      body.destroy();
    }
  }
  if (buffered > 0) yield concatenate(pieces);
}
