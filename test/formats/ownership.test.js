import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FORMATS } from '../../dist/formats/registry.js';
import { filesBelow } from '../support/archive.js';

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));
const texts = filesBelow(SOURCE).map((file) => [file, readFileSync(join(SOURCE, file), 'utf8')]);

/** JSON is also what most archives and all results are written in, so only its uses as a format's name count. */
const JSON_FORMAT =
  /formats\/json\/|'\.\/json\/definition|--format json|(?:format|name)\b[^\n]{0,30}[=:] 'json'|\b(?:id|time)-?Field\b/i;
const patternOf = (name) =>
  name === 'json' ? JSON_FORMAT : new RegExp(`(?<![a-z])${name.replace('-', '.?')}(?![a-z])`, 'i');

test.each(FORMATS.map(({ name }) => name))('outside its folder, at most three source files name %s', (name) => {
  // In camel case a name may be part of a word, as in `isSnowplow`.
  const spaced = (text) => (name === 'json' ? text : text.replace(/(?<=[a-z])(?=[A-Z])/g, ' '));
  const names = (text) => patternOf(name).test(text) || patternOf(name).test(spaced(text));
  const files = texts
    .filter(([file, text]) => !file.startsWith(join('formats', name, '/')) && names(text))
    .map(([file]) => file);
  expect(files).toContain(join('formats', 'list.ts'));
  expect(files.length > 3 ? files : []).toEqual([]);
});
