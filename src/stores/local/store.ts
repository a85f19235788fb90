import { link, open, rename, rm, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import pLimit from 'p-limit';
import { someOf } from '../../model/collections.js';
import { isFault, StoreError, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { checkRemovable } from '../keys.js';
import type { ObjectWriter, Store, WriteOptions } from '../store.js';
import { fileError, hasCode, isAbsent } from './errors.js';
import { LocalSource } from './source.js';
import { TempFile, withFolder } from './temp-file.js';

export class LocalStore extends LocalSource implements Store {
  async put(key: string, bytes: Uint8Array, options?: WriteOptions): Promise<void> {
    const writer = this.openWriter(key, options);
    await writer.write(bytes);
    await writer.close();
  }

  async putIfAbsent(key: string, bytes: Uint8Array, { scratch }: WriteOptions = {}): Promise<boolean> {
    const path = this.pathOf(key);
    const temp = new TempFile(this.url);
    try {
      await temp.append(bytes);
      await temp.finish(!scratch);
      const won = await withFolder(path, () => linkIfAbsent(temp.path, path));
      // Flush even after losing the race: the caller is about to rely on the winner's file.
      if (!scratch) await this.flushFolders(key);
      return won;
    } catch (error) {
      throw fileError(error, 'write', path);
    } finally {
      await temp.discard();
    }
  }

  openWriter(key: string, { scratch, inUsersFolder }: WriteOptions = {}): ObjectWriter {
    const path = this.pathOf(key);
    const temp = new TempFile(this.url, inUsersFolder ? path : undefined);
    let steps = Promise.resolve();
    // Steps run in order, and none runs after a failure, so a file with a hole is never published.
    const step = (action: () => Promise<void>) => {
      steps = steps.then(action).catch(async (error) => {
        await temp.discard();
        throw fileError(error, 'write', path);
      });
      return steps;
    };
    return {
      write: (bytes) =>
        step(async () => {
          await temp.append(bytes);
          if (!scratch) temp.flushAhead();
        }),
      close: () =>
        step(async () => {
          await temp.finish(!scratch);
          await withFolder(path, () => rename(temp.path, path));
          if (!scratch) await this.flushFolders(key);
        }),
      abort: () => step(() => Promise.reject(new Error('the write was aborted.'))).catch(() => undefined),
    };
  }

  async move(from: string, to: string): Promise<boolean> {
    const [fromPath, toPath] = [this.pathOf(from), this.pathOf(to)];
    if (!(await this.stat(from))) return false;
    try {
      // The file may have been written with `scratch`, which does not flush it.
      await flush(fromPath);
      await withFolder(toPath, () => rename(fromPath, toPath));
      await Promise.all([this.flushFolders(to), flush(dirname(fromPath))]);
      return true;
    } catch (error) {
      if (isAbsent(error) && !(await this.stat(from))) return false;
      throw fileError(error, 'write', toPath);
    }
  }

  async remove(keys: string[]): Promise<void> {
    const paths = keys.map((key) => this.pathOf(key));
    const failures: Error[] = [];
    const limit = pLimit(8);
    const removeOne = (path: string) =>
      unlink(path).catch((error) => {
        if (!isAbsent(error)) failures.push(fileError(error, 'remove', path));
      });
    await Promise.all(paths.map((path) => limit(removeOne, path)));
    if (failures.length === 0) return;
    const fault = failures.every((failure) => isFault(failure, 'denied')) ? 'denied' : 'transient';
    throw new StoreError(fault, someOf(failures.map(({ message }) => message)), { cause: failures[0] });
  }

  async removeFolder(folder: string): Promise<void> {
    checkRemovable(folder, this.url);
    const path = this.pathOf(folder.slice(0, -1));
    if (await this.stat(folder.slice(0, -1))) return;
    try {
      await rm(path, { recursive: true, force: true, maxRetries: 3 });
    } catch (error) {
      if (!isAbsent(error)) throw fileError(error, 'remove', path);
    }
  }

  /** Every folder from the key's up to the root: any of them may be new, and flushing a clean one is cheap. */
  private async flushFolders(key: string): Promise<void> {
    const inner = [...key.matchAll(/\//g)].map(({ index }) => this.pathOf(key.slice(0, index)));
    await Promise.all([this.url, ...inner].map(flush));
  }
}

async function linkIfAbsent(from: string, to: string): Promise<boolean> {
  try {
    await link(from, to);
    return true;
  } catch (cause) {
    if (hasCode(cause, 'EEXIST')) return false;
    if (!hasCode(cause, 'EPERM', 'ENOTSUP', 'ENOSYS')) throw cause;
    throw new UsageError(
      `Cannot write ${printable(to)}: its file system has no hard links, which safe commits need. ` +
        'Choose a destination on another disk, or on S3.',
      { cause },
    );
  }
}

async function flush(path: string): Promise<void> {
  try {
    const handle = await open(path, 'r');
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    // Some file systems cannot flush a folder, and a racing move may have taken the file.
    if (!hasCode(error, 'EINVAL', 'ENOTSUP', 'EISDIR', 'EPERM', 'ENOENT')) throw error;
  }
}
