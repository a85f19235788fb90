import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** Holds the embedded server's state. Nothing in it is needed to read or continue a destination. */
export function salvageHome(): string {
  const { SALVAGE_HOME, XDG_STATE_HOME } = process.env;
  if (SALVAGE_HOME) return resolve(SALVAGE_HOME);
  return join(XDG_STATE_HOME || userFolder('.local/state', 'Library/Application Support', 'State'), 'salvage');
}

/** Holds installed programs. It is separate from `salvageHome`, so that deleting the home causes no new download. */
export function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME || userFolder('.cache', 'Library/Caches', 'Cache'), 'salvage');
}

function userFolder(linux: string, mac: string, windows: string): string {
  if (process.platform === 'win32') return join(homedir(), 'AppData', 'Local', windows);
  return join(homedir(), process.platform === 'darwin' ? mac : linux);
}
