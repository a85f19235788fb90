import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { openStore } from '../../dist/stores/open.js';
import { wrapStore } from '../chaos/faulty-store.js';
import { event, pismoKey, writeObjects } from './archive.js';
import { contextWith } from './direct.js';

/** `{ '2024-04-01T06': 'a b' }` as objects of those hours. An event's content depends on its id alone. */
export const objectsOf = (idsByHour, org) =>
  Object.fromEntries(
    Object.entries(idsByHour).map(([hour, ids]) => [
      pismoKey(`${hour}:00:00`, 'a', org),
      ids.split(' ').map((id) => event(id, `${hour}:00:00`)),
    ]),
  );

/** A source with these objects, and a destination beside it. */
export function caseIn(root, objects) {
  const folder = mkdtempSync(join(root, 'case-'));
  return { source: writeObjects(join(folder, 'source'), objects), dest: join(folder, 'dest') };
}

/** A context whose requests to the store at `url` go through `around`, as in `wrapStore`. */
export function tampering(url, around, overrides) {
  let wrapped;
  const open = async (location) => {
    const store = await openStore(location);
    if (location.url !== url) return store;
    wrapped ??= wrapStore(store, around);
    return wrapped;
  };
  return contextWith({ open, ...overrides });
}
