import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { addClaim, liveClaims } from './claims.js';
import { cacheFolder } from './folders.js';
import { endProcess, isAlive, type ProcessId } from './processes.js';
import { readRecord } from './record.js';

// An orphan is a server whose home was deleted, so no command can find it there. Each server is therefore also recorded
// in the cache folder, which lets a later command stop it. This is best effort: a cache folder that cannot be written
// must not stop a recovery.

const notesFolder = () => join(cacheFolder(), 'servers');

/** Records that this process uses the server. Returns the claim to drop when it no longer does. */
export function recordUse(id: ProcessId, folder: string): string | undefined {
  try {
    const claim = addClaim(join(notesFolder(), id, 'users'));
    const home = join(notesFolder(), id, 'home');
    if (!existsSync(home)) writeFileSync(home, folder);
    return claim;
  } catch {
    return undefined;
  }
}

export async function stopOrphans(): Promise<void> {
  const stopIfOrphan = async (id: ProcessId) => {
    const notes = join(notesFolder(), id);
    if (isAlive(id)) {
      if (liveClaims(join(notes, 'users')).length > 0) return;
      if (readRecord(readFileSync(join(notes, 'home'), 'utf8'))?.id === id) return;
      await endProcess(id, 0);
    }
    rmSync(notes, { recursive: true, force: true });
  };
  await Promise.allSettled((existsSync(notesFolder()) ? readdirSync(notesFolder()) : []).map(stopIfOrphan));
}
