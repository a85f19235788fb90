import { scratchFolder } from '../support/cli.js';
import { RELEASES } from './stored.js';
import { playTour } from './tour.js';

const root = scratchFolder();
let steps;

beforeAll(async () => {
  steps = await playTour(root);
}, 400_000);

describe.each(RELEASES)('release $commit', ({ read }) => {
  test.each(Object.entries(read('json-fields')))('%s keeps its exit code and JSON fields', (name, { code, fields }) => {
    const lost = fields.filter((field) => !steps[name].fields.includes(field));
    expect({ code: steps[name].code, lost }).toEqual({ code, lost: [] });
  });
});
