import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { identify, isAlive } from './processes.js';

// A claim is a lock or lease file named after its process. It counts only while that process lives, so a process that
// is killed cannot keep one.

/** Returns the claim's path. */
export function addClaim(folder: string, content = ''): string {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const path = join(folder, `${identify(process.pid)}.${randomUUID()}`);
  writeFileSync(path, content);
  return path;
}

export function dropClaim(path: string): void {
  rmSync(path, { force: true });
}

/** The paths of the claims of living processes. The others are removed. */
export function liveClaims(folder: string): string[] {
  const live: string[] = [];
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    const path = join(folder, name);
    if (isAlive(name.split('.')[0] ?? '')) live.push(path);
    else dropClaim(path);
  }
  return live;
}

/**
 * Runs `work` under a lock that holds across processes. Each process adds its claim before it lists the claims, so if
 * two race, at least one sees the other and backs off.
 */
export async function withLock<T>(folder: string, work: () => Promise<T>): Promise<T> {
  for (;;) {
    const mine = addClaim(folder);
    try {
      if (liveClaims(folder).length === 1) return await work();
    } finally {
      dropClaim(mine);
    }
    await sleep(10 + Math.random() * 40);
  }
}
