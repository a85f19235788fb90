import { randomUUID } from 'node:crypto';
import { type FileHandle, mkdir, open, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { hasCode } from './errors.js';

const FLUSH_AHEAD_BYTES = 64 * 1024 * 1024;

/** Runs `action`, making the folder of `path` first only if that turns out to be needed. */
export async function withFolder<T>(path: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    if (!hasCode(error, 'ENOENT')) throw error;
    await mkdir(dirname(path), { recursive: true });
    return action();
  }
}

/** A file under a temporary name in `work/tmp/`, or hidden `beside` a path, where a crash can leave it without harm. */
export class TempFile {
  readonly path: string;
  private handle?: Promise<FileHandle>;
  private unflushed = 0;
  private flushing = Promise.resolve();

  constructor(root: string, beside?: string) {
    this.path = beside
      ? join(dirname(beside), `.salvage-${randomUUID()}.tmp`)
      : join(root, 'work', 'tmp', randomUUID());
  }

  async append(bytes: Uint8Array): Promise<void> {
    const handle = await this.opened();
    this.unflushed += bytes.length;
    for (let at = 0; at < bytes.length; ) {
      at += (await handle.write(bytes, at, Math.min(bytes.length - at, 2 ** 30))).bytesWritten;
    }
  }

  /** Starts a flush once much is unflushed, so that the last one is short. `finish` reports its failure. */
  flushAhead(): void {
    if (this.unflushed < FLUSH_AHEAD_BYTES) return;
    this.unflushed = 0;
    this.flushing = this.flushing.then(async () => (await this.opened()).datasync());
    this.flushing.catch(() => {});
  }

  async finish(flush: boolean): Promise<void> {
    const handle = await this.opened();
    await this.flushing;
    if (flush) await handle.sync();
    await handle.close();
  }

  /** Never throws. */
  async discard(): Promise<void> {
    await this.handle?.then((handle) => handle.close()).catch(() => undefined);
    await unlink(this.path).catch(() => undefined);
  }

  private opened(): Promise<FileHandle> {
    this.handle ??= withFolder(this.path, () => open(this.path, 'wx'));
    return this.handle;
  }
}
