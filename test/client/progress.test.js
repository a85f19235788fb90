import { progressText } from '../../dist/client/app/progress-text.js';

const textOf = (days, bytes) =>
  progressText({ phase: 'converting', days, planned: { bytes: 4e6 }, converted: { objects: 2, bytes } }, 1e6);

test.each([
  [{ total: 1, planned: 1, done: 0 }, 1e6, '25%, 0 of 1 day, 2 objects, 1.0 MB, 1.0 MB/s, about 3 s left'],
  [{ total: 1, planned: 1, done: 0 }, 4e6, '99%, 0 of 1 day, 2 objects, 4.0 MB, committing'],
  [{ total: 2, planned: 1, done: 1 }, 4e6, '50%, 1 of 2 days, 2 objects, 4.0 MB, 1.0 MB/s, about 4 s left'],
  [{ total: 1, planned: 1, done: 1 }, 3e6, '100%, 1 of 1 day, 2 objects, 3.0 MB'],
])('progress is whole only when the days are: %j', (days, bytes, text) => {
  expect(textOf(days, bytes)).toBe(text);
});
