import { identify } from './identities.js';
import { describeInterface } from './interface.js';
import { RELEASES } from './stored.js';

describe.each(RELEASES)('release $commit', ({ read }) => {
  const released = read('interface');
  let now;
  beforeAll(async () => {
    now = await describeInterface();
  });

  test('its entry points, exports and activities are still there', () => {
    expect(now.package).toMatchObject(released.package);
    for (const [entry, names] of Object.entries(released.exports))
      expect(now.exports[entry]).toEqual(expect.arrayContaining(names));
    expect(now.activities).toEqual(expect.arrayContaining(released.activities));
  });

  test.each(Object.entries(released.verbs))('%s still takes its operands and flags', (verb, { operands, flags }) => {
    expect(flags.filter((flag) => !now.verbs[verb].flags.includes(flag))).toEqual([]);
    const required = (all) => all.filter((operand) => operand === 'required').length;
    expect(now.verbs[verb].operands.length).toBeGreaterThanOrEqual(operands.length);
    expect(required(now.verbs[verb].operands)).toBeLessThanOrEqual(required(operands));
  });

  test('its config keys keep their types', () => {
    expect(now.configKeys).toMatchObject(released.configKeys);
  });

  // A run's id is a hash of its job, so a new field with a default would lose every run that is open at an upgrade.
  test.each(read('identities'))(
    'command $# ($verb) finds the same run or replay',
    async ({ verb, given, identity }) => {
      expect(await identify(verb, given)).toEqual(identity);
    },
  );
});
