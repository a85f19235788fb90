import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached } from './archive.mjs';

const RECOVER = fileURLToPath(new URL('recover-directly.mjs', import.meta.url));

/** A destination, made once from the archives that `sourcesIn` writes. */
export function tableOf(shape, sourcesIn) {
  return cached({ table: shape }, (folder) => {
    const [scratch, dest] = [join(folder, 'source'), join(folder, 'dest')];
    const settings = JSON.stringify({ source: sourcesIn(scratch), dest });
    const made = spawnSync(process.execPath, [RECOVER, settings], { encoding: 'utf8', maxBuffer: 1 << 28 });
    if (made.status !== 0) throw new Error(made.stderr);
    rmSync(scratch, { recursive: true, force: true });
    const { runId, written } = JSON.parse(made.stdout);
    return { dest, runId, written };
  });
}
