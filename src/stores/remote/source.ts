import { StoreError, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import type { BackOffOptions } from '../../model/retry.js';
import { concatenate } from '../bytes.js';
import type { ByteRange, Folder, ObjectInfo, Source } from '../store.js';
import { download, type Fetcher } from './download.js';

/** A wrong endpoint should be reported at once. */
const PROBE_RETRY_MS = 600;
const CHECK_SECONDS = 8;

/** The read methods that all stores over HTTP share. */
export abstract class RemoteSource implements Source {
  constructor(readonly url: string) {}

  abstract stat(key: string): Promise<ObjectInfo | undefined>;
  protected abstract readonly connection: { server: string };
  protected abstract pages(folder: string, delimiter?: string): AsyncIterable<Folder>;
  protected abstract fetcher(key: string, signal?: AbortSignal): Fetcher;
  /** The cheapest listing that shows the store to work. */
  protected abstract probe(options: BackOffOptions): Promise<void>;

  async check(): Promise<void> {
    const signal = AbortSignal.timeout(CHECK_SECONDS * 1000);
    try {
      // The SDKs' search for credentials ignores the signal, so the probe is raced against it.
      await Promise.race([
        this.probe({ signal, forMs: PROBE_RETRY_MS }),
        new Promise<never>((_, fail) => signal.addEventListener('abort', fail)),
      ]);
    } catch (error) {
      if (error instanceof StoreError) throw new UsageError(error.message, { cause: error });
      if (!signal.aborted) throw error;
      throw new UsageError(
        `Cannot list ${printable(this.url)}: ${this.connection.server} did not answer in ${CHECK_SECONDS} s. Check the endpoint and the network.`,
      );
    }
  }

  async *list(folder: string): AsyncIterable<ObjectInfo> {
    for await (const { objects } of this.pages(folder)) yield* objects.filter(isContent);
  }

  async listFolder(folder: string): Promise<Folder> {
    const folders = new Set<string>();
    const objects: ObjectInfo[] = [];
    for await (const page of this.pages(folder, '/')) {
      for (const inner of page.folders) folders.add(inner);
      objects.push(...page.objects.filter(isContent));
    }
    return { folders: [...folders].sort(), objects };
  }

  async read(key: string, range?: ByteRange): Promise<Uint8Array> {
    // HTTP has no empty range, and a missing object must still fail.
    if (range?.length === 0) return (await this.read(key, { offset: 0, length: 1 })).subarray(0, 0);
    const chunks: Uint8Array[] = [];
    for await (const chunk of download(this.fetcher(key), { range })) chunks.push(chunk);
    return chunks.length === 1 && chunks[0] ? chunks[0] : concatenate(chunks);
  }

  stream(key: string, options: { etag?: string; signal?: AbortSignal } = {}): AsyncIterable<Uint8Array> {
    return download(this.fetcher(key, options.signal), options);
  }
}

/** Consoles make an empty object to stand for a folder. */
function isContent({ key, size }: ObjectInfo): boolean {
  return size > 0 || !(key === '' || key.endsWith('/'));
}
