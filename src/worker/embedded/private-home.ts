import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../model/errors.js';
import { DATABASE } from './command.js';
import { salvageHome } from './folders.js';

const KEY_BYTES = 32;
const STICKY = 0o1000;
/** Empty while the unsigned payloads of a database from before the key are still to be listed in it. */
export const UNSIGNED_LIST = 'unsigned-payloads';

/** Windows has no such ids, and its default folders are private already. */
const isOwn = (uid: number) => uid === (process.getuid?.() ?? uid);

function refuseForeign(path: string): never {
  throw new UsageError(
    `${path} belongs to another user, who could act with your rights. Set SALVAGE_HOME to a folder of your own.`,
  );
}

/** Makes a folder of the home, closed to other users, and returns its path. */
export function privateFolder(name: string): string {
  const [home, folder] = [salvageHome(), join(salvageHome(), name)];
  mkdirSync(home, { recursive: true, mode: 0o700 });
  const { uid, mode } = statSync(home);
  // A volume of root's, or a folder such as /tmp, is not ours to close.
  if (!isOwn(uid) && uid !== 0) refuseForeign(home);
  if (isOwn(uid) && mode & 0o077 && !(mode & STICKY)) chmodSync(home, 0o700);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (!isOwn(statSync(folder).uid)) refuseForeign(folder);
  chmodSync(folder, 0o700);
  return folder;
}

/** A reader sees all of it or none. Without `flush` it need not outlive a power cut. */
export function writePrivately(path: string, content: string | Buffer, { flush = true } = {}): void {
  const partial = `${path}.${process.pid}`;
  writeFileSync(partial, content, { mode: 0o600, flush });
  renameSync(partial, path);
}

/** The key with which the owner's processes sign. The caller holds the folder's lock. */
export function signingKeyIn(folder: string): Buffer {
  const path = join(folder, 'signing.key');
  if (!existsSync(path) || statSync(path).size !== KEY_BYTES) {
    if (existsSync(join(folder, DATABASE))) writePrivately(join(folder, UNSIGNED_LIST), '');
    writePrivately(path, randomBytes(KEY_BYTES));
  }
  if (!isOwn(statSync(path).uid)) refuseForeign(path);
  return readFileSync(path);
}
