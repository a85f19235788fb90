import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('../fixtures/releases/', import.meta.url));

/** The releases that scripts/store-release.mjs has stored. */
export const RELEASES = readdirSync(FOLDER)
  .filter((name) => !name.startsWith('.'))
  .map((commit) => ({
    commit,
    folder: join(FOLDER, commit),
    read: (name) => JSON.parse(readFileSync(join(FOLDER, commit, `${name}.json`), 'utf8')),
  }));
