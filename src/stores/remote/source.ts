import { isFault, StoreError, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import type { BackOffOptions } from '../../model/retry.js';
import { networkFix } from '../../network/faults.js';
import { concatenate } from '../bytes.js';
import { ITSELF } from '../keys.js';
import type { ByteRange, Folder, ObjectInfo, Source } from '../store.js';
import { download, type Fetcher } from './download.js';

/** A wrong endpoint should be reported at once. */
const PROBE_RETRY_MS = 600;
const CHECK_SECONDS = 8;
/** A command such as `az` can take long to give a token. */
const SIGN_IN_SECONDS = 60;

/** The read methods that all stores over HTTP share. */
export abstract class RemoteSource implements Source {
  constructor(readonly url: string) {}

  protected abstract head(key: string): Promise<ObjectInfo | undefined>;
  protected abstract readonly connection: { server: string; prefix: string };
  protected abstract pages(folder: string, delimiter?: string, after?: string): AsyncIterable<Folder>;
  protected abstract fetcher(key: string, signal?: AbortSignal): Fetcher;
  /** The cheapest listing that shows the store to work. */
  protected abstract probe(options: BackOffOptions): Promise<void>;

  /** Gets what the first request needs. */
  protected signIn?(options: BackOffOptions): Promise<unknown>;

  async check(): Promise<void> {
    const { signIn } = this;
    if (signIn) await this.within(SIGN_IN_SECONDS, signIn, () => 'the sign-in did not end', 'Sign in again.');
    await this.within(CHECK_SECONDS, this.probe, () => `${this.connection.server} did not answer`, networkFix(''));
  }

  private async within(
    seconds: number,
    step: (options: BackOffOptions) => Promise<unknown>,
    what: () => string,
    fix: string,
  ) {
    const signal = AbortSignal.timeout(seconds * 1000);
    try {
      // The SDKs' search for credentials ignores the signal, so the step is raced against it.
      await Promise.race([
        step.call(this, { signal, forMs: PROBE_RETRY_MS }),
        new Promise<never>((_, fail) => signal.addEventListener('abort', fail)),
      ]);
    } catch (error) {
      if (error instanceof StoreError) throw new UsageError(error.message, { cause: error });
      if (!signal.aborted) throw error;
      throw new UsageError(`Cannot list ${printable(this.url)}: ${what()} in ${seconds} s. ${fix}`);
    }
  }

  async *list(folder: string): AsyncIterable<ObjectInfo> {
    let isEmpty = true;
    for await (const page of this.pages(folder)) {
      isEmpty &&= !hasContent(page);
      yield* page.objects.filter(isContent);
    }
    if (isEmpty && folder === '') yield* await this.itself();
  }

  async listFolder(
    folder: string,
    { most = Infinity, after }: { most?: number; after?: string } = {},
  ): Promise<Folder> {
    const folders = new Set<string>();
    const objects: ObjectInfo[] = [];
    for await (const page of this.pages(folder, '/', after)) {
      for (const inner of page.folders) folders.add(inner);
      objects.push(...page.objects.filter(isContent));
      if (folders.size + objects.length >= most) return { folders: [...folders].sort(), objects, isCut: true };
    }
    if (folder === '' && folders.size + objects.length === 0) objects.push(...(await this.itself()));
    return { folders: [...folders].sort(), objects };
  }

  async isOneObject(): Promise<boolean> {
    for await (const page of this.pages('', '/')) if (hasContent(page)) return false;
    return (await this.itself()).length > 0;
  }

  async stat(key: string): Promise<ObjectInfo | undefined> {
    const info = await this.head(await this.locate(key));
    return info && { ...info, key };
  }

  async read(key: string, range?: ByteRange): Promise<Uint8Array> {
    // HTTP has no empty range, and a missing object must still fail.
    if (range?.length === 0) return (await this.read(key, { offset: 0, length: 1 })).subarray(0, 0);
    const chunks: Uint8Array[] = [];
    for await (const chunk of download(this.fetcher(await this.locate(key)), { range })) chunks.push(chunk);
    return chunks.length === 1 && chunks[0] ? chunks[0] : concatenate(chunks);
  }

  async *stream(key: string, options: { etag?: string; signal?: AbortSignal } = {}): AsyncIterable<Uint8Array> {
    yield* download(this.fetcher(await this.locate(key), options.signal), options);
  }

  /** The last part of the prefix, which is the key of a source that is one object. */
  private get name(): string | undefined {
    return this.connection.prefix.split('/').at(-2);
  }

  private async locate(key: string): Promise<string> {
    return key === this.name && (await this.isOneObject()) ? ITSELF : key;
  }

  /** The object that the URL names, if there is one. An empty one stands for a folder. */
  private async itself(): Promise<ObjectInfo[]> {
    const { name } = this;
    if (name === undefined) return [];
    const info = await this.head(ITSELF).catch(async (error) => {
      // A policy for the prefix alone denies this request. That is a fault only where a listing shows the object.
      if (!isFault(error, 'denied') || (await this.isListedItself())) throw error;
    });
    return info && info.size > 0 ? [{ ...info, key: name }] : [];
  }

  private async isListedItself(): Promise<boolean> {
    try {
      for await (const { objects } of this.pages(ITSELF, '/')) if (objects[0]) return objects[0].key === '';
    } catch (error) {
      if (!isFault(error, 'denied')) throw error;
    }
    return false;
  }
}

const hasContent = ({ folders, objects }: Folder) => folders.length > 0 || objects.some(isContent);

/** Consoles make an empty object to stand for a folder. */
function isContent({ key, size }: ObjectInfo): boolean {
  return size > 0 || !(key === '' || key.endsWith('/'));
}
