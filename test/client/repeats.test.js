import { FLAGS, flagSpelling } from '../../dist/client/config/flags.js';
import { replayRequestOf } from '../../dist/client/config/replay-request.js';
import { checkSettings } from '../../dist/client/config/settings.js';
import { ALWAYS, VERB_NAMES, VERBS } from '../../dist/client/config/verbs.js';
import { parsed } from '../support/command-line.js';

/** The flag once for each value, on a verb that takes it. */
async function givenAs(name, ...values) {
  const verb = VERB_NAMES.find((verb) => [...VERBS[verb].flags, ...ALWAYS].includes(name));
  const operands = VERBS[verb].operands?.startsWith('<') ? ['operand'] : [];
  return (await parsed([verb, ...operands, ...values.flatMap((value) => [flagSpelling(name), value])])).given;
}

test('no flag drops one of two values, and each takes the same value twice', async () => {
  const kept = [];
  for (const name of Object.keys(FLAGS).filter((name) => FLAGS[name].value)) {
    expect(await givenAs(name, 'first', 'first')).toEqual(await givenAs(name, 'first'));
    const given = await givenAs(name, 'first', 'second').catch((error) => {
      expect(error).toMatchObject({ name: 'UsageError', message: expect.stringContaining(flagSpelling(name)) });
      expect(error.message).not.toMatch(/first|second/);
    });
    if (!given) continue;
    expect(String(checkSettings(given)[name])).toBe('first,second');
    kept.push(name);
  }
  expect(kept).toEqual(expect.arrayContaining(['layers', 'modules', 'sink', 'dropSink', 'classes', 'headerEnv']));
});

test('a switch may be repeated, and a flag without its optional value counts', async () => {
  expect((await parsed(['recover', '--no-dedupe', '--no-dedupe'])).given).toEqual({ dedupe: false });
  await expect(parsed(['report', '--html', 'page.html', '--html'])).rejects.toThrow(/--html is given twice/);
});

test('an operand and the flag that says the same must agree', async () => {
  await expect(parsed(['schedule', 'delete', 'a', '--name', 'b'])).rejects.toThrow(/both "a" and --name "b"/);
  await expect(parsed(['ddl', 'athena', '--dialect', 'spark'])).rejects.toThrow(/both "athena" and --dialect/);
  expect((await parsed(['ddl', 'spark', '--dialect', 'spark'])).operands).toEqual(['spark']);
});

test('a header cannot have two variables', async () => {
  const settings = checkSettings(await givenAs('headerEnv', 'Authorization=A', 'authorization=B'));
  expect(() => replayRequestOf({ ...settings, target: 'http://127.0.0.1/' })).toThrow(/authorization two variables/);
});
