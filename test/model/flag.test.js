import { firstGiven, flag } from '../../dist/model/flag.js';

const FLAGS = {
  fast: flag.toggle('Off unless given'),
  safe: flag.negated('On unless refused'),
  tags: flag.list('Names'),
};

test.each([
  [{ fast: false, safe: true, tags: [] }, undefined],
  [{ fast: true }, 'fast'],
  [{ safe: false }, 'safe'],
  [{ tags: ['a'] }, 'tags'],
])('of %j, what asks for something is %s', (settings, name) => expect(firstGiven(FLAGS, settings)).toBe(name));
