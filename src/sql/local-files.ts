import { createWriteStream } from 'node:fs';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { PartFile } from '../ledger/derived.js';
import type { Source } from '../stores/store.js';
import { schemeOf } from '../stores/url.js';
import { pathsOf } from '../table/committed-file.js';
import { UnreadableFile } from './database.js';

/** A file is in one of three places: its entry may be unpublished, or a later one may have retired it. */
export async function currentPathOf(store: Source, file: PartFile): Promise<string> {
  for (const path of pathsOf(file)) if (await store.stat(path)) return path;
  throw new UnreadableFile(
    `${store.url}/${file.path} is in the ledger but not in the destination. Run "salvage verify".`,
  );
}

/** Gives DuckDB local paths for a destination's files, with copies of remote ones that last until `close`. */
export class LocalFiles {
  private folder: Promise<string> | undefined;
  private readonly copies = new Map<string, string>();

  constructor(
    private readonly store: Source,
    private readonly signal?: AbortSignal,
  ) {}

  async pathOf(file: PartFile & { date?: string }): Promise<string> {
    const copy = this.copies.get(file.id);
    if (copy) return copy;
    const key = await currentPathOf(this.store, file);
    if (schemeOf(this.store.url) === 'file') return join(this.store.url, key);
    this.folder ??= mkdtemp(join(tmpdir(), 'salvage-'));
    const folder = join(await this.folder, file.date ? `date=${file.date}` : 'whole');
    await mkdir(folder, { recursive: true });
    const path = join(folder, `${file.id}.parquet`);
    await pipeline(this.store.stream(key, { signal: this.signal }), createWriteStream(path));
    this.copies.set(file.id, path);
    return path;
  }

  async close(): Promise<void> {
    if (this.folder) await rm(await this.folder, { recursive: true, force: true });
    this.folder = undefined;
    this.copies.clear();
  }
}
