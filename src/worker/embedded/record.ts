import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writePrivately } from './private-home.js';
import type { ProcessId } from './processes.js';

/** The contents of `server.json`: the latest server of this home, which may have died since. */
export interface ServerRecord {
  id: ProcessId;
  port: number;
  uiPort: number;
  /** False from the spawn until the server takes requests. */
  ready: boolean;
}

/** A damaged record counts as none. It is checked by hand because loading zod would delay the server's start. */
export function readRecord(folder: string): ServerRecord | undefined {
  try {
    const { id, port, uiPort, ready } = JSON.parse(readFileSync(join(folder, 'server.json'), 'utf8'));
    const valid = typeof id === 'string' && Number.isInteger(port) && Number.isInteger(uiPort);
    return valid ? { id, port, uiPort, ready: ready === true } : undefined;
  } catch {
    return undefined;
  }
}

export function writeRecord(folder: string, record: ServerRecord): void {
  writePrivately(join(folder, 'server.json'), JSON.stringify(record), { flush: false });
}
