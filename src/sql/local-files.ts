import { closeSync, createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { PartFile } from '../ledger/derived.js';
import { isFault } from '../model/errors.js';
import { fileError } from '../stores/local/errors.js';
import type { Source } from '../stores/store.js';
import { schemeOf } from '../stores/url.js';
import { checkAt, checkedBytes, describeMissing, pathsOf } from '../table/committed-file.js';
import { UnreadableFile } from './database.js';
import { holdFile } from './hold-file.js';
import type { ViewFile } from './views.js';

type LocalFile = Required<Pick<ViewFile, 'path' | 'origin'>>;

const notFound = (store: Source, file: PartFile) => new UnreadableFile(describeMissing(store, file.path));

/** A file is in one of three places: its entry may be unpublished, or a later one may have retired it. */
export async function currentPathOf(store: Source, file: PartFile): Promise<string> {
  for (const path of pathsOf(file)) if (await store.stat(path)) return path;
  throw notFound(store, file);
}

/**
 * Gives DuckDB local paths for a destination's files. They last until `close`, wherever a writer moves the files in
 * the meantime: local files are held, and remote ones are copied. Each is checked against its hash, since Parquet
 * reads a changed byte as another value.
 */
export class LocalFiles {
  private folder: string | undefined;
  private readonly files = new Map<string, Promise<LocalFile>>();
  private readonly descriptors: number[] = [];

  constructor(
    private readonly store: Source,
    private readonly signal?: AbortSignal,
  ) {}

  get(file: PartFile): Promise<LocalFile> {
    const local = this.files.get(file.id) ?? this.find(file);
    this.files.set(file.id, local);
    return local;
  }

  async close(): Promise<void> {
    // After one file has failed, others may still be on their way.
    await Promise.allSettled(this.files.values());
    this.files.clear();
    for (const descriptor of this.descriptors.splice(0)) closeSync(descriptor);
    this.removeFolder();
  }

  private async find(file: PartFile): Promise<LocalFile> {
    for (const key of pathsOf(file)) {
      const origin = `${this.store.url}/${key}`;
      if (!(await this.store.stat(key))) continue;
      try {
        if (schemeOf(this.store.url) !== 'file') return { origin, path: await this.download(file, key) };
        await checkAt(this.store, file, key, this.signal);
        return { origin, path: await this.hold(file, origin) };
      } catch (error) {
        // If it has moved since the lookup, it is in one of the later places.
        if (!isFault(error, 'missing') && !isFault(error, 'changed')) throw error;
      }
    }
    throw notFound(this.store, file);
  }

  private async hold(file: PartFile, origin: string): Promise<string> {
    try {
      const { path, descriptor } = await holdFile(origin, () => this.sparePath(file));
      if (descriptor !== undefined) this.descriptors.push(descriptor);
      return path;
    } catch (error) {
      throw fileError(error, 'read', origin);
    }
  }

  private async download(file: PartFile, key: string): Promise<string> {
    const path = this.sparePath(file);
    await pipeline(checkedBytes(this.store, file, key, this.signal), createWriteStream(path));
    return path;
  }

  private sparePath({ id }: PartFile): string {
    if (!this.folder) {
      this.folder = mkdtempSync(join(tmpdir(), 'salvage-'));
      process.once('exit', this.removeFolder);
    }
    return join(this.folder, `${id}.parquet`);
  }

  private readonly removeFolder = (): void => {
    process.off('exit', this.removeFolder);
    if (this.folder) rmSync(this.folder, { recursive: true, force: true });
    this.folder = undefined;
  };
}
