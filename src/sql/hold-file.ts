import { closeSync, constants, existsSync, linkSync, openSync, readFileSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { hasCode, isAbsent } from '../stores/local/errors.js';

/** A path to a file's bytes that stays good when the file is moved or deleted. */
export interface HeldFile {
  path: string;
  /** To be closed when the path is no longer needed. */
  descriptor?: number;
}

let descriptorBudget: number | undefined;

/** Half of the limit on open files, so that DuckDB and the stores have the rest. Zero where there is no `/proc`. */
function mostDescriptors(): number {
  if (descriptorBudget === undefined) {
    const limits = existsSync('/proc/self/limits') ? readFileSync('/proc/self/limits', 'utf8') : '';
    descriptorBudget = Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? 0) / 2;
  }
  return descriptorBudget;
}

/**
 * Holds a local file in the cheapest way that works, and writes nothing beside it. An open descriptor comes first, as
 * it works on any file system and leaves nothing after a crash. Then comes a hard link at `sparePath`, and last a copy.
 */
export async function holdFile(path: string, sparePath: () => string): Promise<HeldFile> {
  const descriptor = openWithinBudget(path);
  if (descriptor !== undefined) return { path: `/proc/self/fd/${descriptor}`, descriptor };
  const spare = sparePath();
  try {
    linkSync(path, spare);
  } catch (error) {
    if (isAbsent(error)) throw error;
    await copyFile(path, spare, constants.COPYFILE_FICLONE);
  }
  return { path: spare };
}

function openWithinBudget(path: string): number | undefined {
  try {
    const descriptor = openSync(path, 'r');
    // The lowest free number is given out, so it counts the open files of every thread.
    if (descriptor < mostDescriptors()) return descriptor;
    closeSync(descriptor);
  } catch (error) {
    if (!hasCode(error, 'EMFILE', 'ENFILE')) throw error;
  }
  return undefined;
}
