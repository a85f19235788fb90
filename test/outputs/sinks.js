import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { filesBelow } from '../support/archive.js';

/** What a careless glob finds: every path with `.json` in it. */
export const jsonFiles = (folder) => filesBelow(folder).filter((path) => path.includes('.json'));

export const jsonLines = (folder) =>
  jsonFiles(folder).flatMap((path) => readFileSync(join(folder, path), 'utf8').split('\n').slice(0, -1));

export const jsonIds = (folder) =>
  jsonLines(folder)
    .map((line) => JSON.parse(line).event_id)
    .sort();

export async function postgresIds(postgres, table) {
  const rows = await postgres.query(`select event_id from ${table}`).catch((error) => {
    if (error.code !== '42P01') throw error;
    return [];
  });
  return rows.map((row) => row.event_id).sort();
}

/**
 * A context's `open`, whose stores below `folder` await `before(method, key)` ahead of each write and `after` behind
 * it.
 */
export function watchingWrites(open, folder, { before = () => {}, after = () => {} }) {
  const WRITES = ['put', 'putIfAbsent', 'move', 'remove', 'removeFolder'];
  return async (location) => {
    const store = await open(location);
    if (!location.url.startsWith(folder)) return store;
    const watched = WRITES.map((method) => [
      method,
      async (...args) => {
        await before(method, args[0]);
        const result = await store[method](...args);
        await after(method, args[0]);
        return result;
      },
    ]);
    return Object.assign(Object.create(store), Object.fromEntries(watched));
  };
}
