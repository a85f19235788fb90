import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { event, pismoKey, writeObjects } from './archive.js';
import { contextWith } from './direct.js';

export const TIMES = ['2024-04-01T06:00:00', '2024-04-01T12:00:00', '2024-04-02T06:00:00', '2024-04-03T06:00:00'];
export const KEYS = TIMES.map((time) => pismoKey(time));

/** Settings for four objects that hold `a`, `b`, `c` and `d`. The third also has a copy of `b`. */
export function smallArchive(root) {
  const folder = mkdtempSync(join(root, 'case-'));
  const objects = Object.fromEntries(KEYS.map((key, index) => [key, [event('abcd'[index], TIMES[index])]]));
  objects[KEYS[2]].push(event('b', TIMES[1]));
  return { source: writeObjects(join(folder, 'source'), objects), dest: join(folder, 'dest') };
}

export const findingsIn = async (dest) =>
  (await verifyDestination(contextWith(), { url: dest }, { deep: true })).findings;
