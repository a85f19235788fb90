// However a source is laid out, its sample takes a bounded number of requests.

import { headsOf, takeSample } from '../../dist/ingest/sample/sample.js';
import { DEFAULT_LIMITS } from '../../dist/model/limits.js';
import { at } from '../support/hourly.js';

const PAGE = 1000;
const hourOf = (hours) => at(hours).slice(0, 13).replace(/[-T]/g, '/');

/** Lists keys in pages, as S3 does, and counts each page and each read. */
function countingSource(keys) {
  const children = new Map();
  for (const key of keys) {
    let folder = '';
    for (const part of key.match(/[^/]+\/?/g)) {
      children.set(folder, (children.get(folder) ?? new Set()).add(folder + part));
      folder += part;
    }
  }
  const source = {
    requests: 0,
    async listFolder(folder, { most }) {
      const all = [...children.get(folder)];
      const listed = all.slice(0, most);
      source.requests += Math.ceil(listed.length / PAGE);
      const objects = listed.filter((key) => !key.endsWith('/')).map((key) => ({ key, size: 8 }));
      return { objects, folders: listed.filter((key) => key.endsWith('/')), isCut: all.length > most };
    },
    async read() {
      source.requests++;
      return Buffer.from('{"id":1}');
    },
  };
  return source;
}

test.each([
  ['hour folders', (n) => `${hourOf(n / 12)}/part-${n}`],
  ['one folder', (n) => `part-${n}`],
  ['large day folders', (n) => `dt=${at(n / 200).slice(0, 10)}/part-${n}`],
  ['a folder for each object', (n) => `order=x${n}/part`],
  [
    'accounts and regions',
    (n) => `logs/acct${n % 50}/trail/region${(n >> 6) % 16}/${hourOf(n / 400).slice(0, 10)}/${n}`,
  ],
  ['twelve levels', (n) => `${[...n.toString(3).padStart(12, '0')].map((digit) => `x${digit}/`).join('')}part`],
])('200,000 objects in %s', async (_, keyOf) => {
  const source = countingSource(Array.from({ length: 200_000 }, (_, n) => keyOf(n)));
  const sample = await takeSample(source, { limits: DEFAULT_LIMITS, revision: 2 }, { effort: 'full' });
  expect(sample.isWhole).toBe(false);
  expect(headsOf(sample).length).toBeGreaterThan(4);
  expect(source.requests).toBeLessThan(400);
});
