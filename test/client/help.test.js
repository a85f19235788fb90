import { flagsByTopic, hasColours } from '../../dist/client/cli/help.js';
import { buildProgram } from '../../dist/client/cli/program.js';
import { FORMAT_FLAGS } from '../../dist/client/config/flags.js';
import { checkSettings } from '../../dist/client/config/settings.js';
import { TASKS } from '../../dist/client/config/verb-guide.js';
import { VERB_NAMES } from '../../dist/client/config/verbs.js';
import { parsed, pasted } from '../support/command-line.js';

function helpOf(verb, { colours = false } = {}) {
  const program = buildProgram();
  const command = program.commands.find((each) => each.name() === verb) ?? program;
  let text = '';
  command.configureOutput({ writeOut: (part) => (text += part), getOutHasColors: () => colours }).outputHelp();
  return text;
}
const headingsOf = (help) => help.match(/^\S.*:$/gm);

test('the verbs are grouped by task', () => {
  const tasks = Object.values(TASKS).map((task) => `${task}:`);
  expect(headingsOf(helpOf())).toEqual(['Options:', ...tasks, 'Exit codes:']);
});

test('flags are grouped by topic, with the common ones first', () => {
  const help = helpOf('recover');
  expect(headingsOf(help).slice(0, 3)).toEqual(['Common flags:', 'Formats:', 'The table:']);
  expect(
    help
      .split('Formats:')[0]
      .match(/(?<=^ {2}--)[\w-]+/gm)
      .join(' '),
  ).toBe('source dest format org from to detach dry-run force');
  const ofFormats = flagsByTopic('recover').filter(({ topic }) => topic === 'Formats:');
  expect(ofFormats.map(({ name }) => name)).toEqual(Object.keys(FORMAT_FLAGS));
  expect(headingsOf(helpOf('replay'))).not.toContain('Sinks:');
});

test.each(VERB_NAMES)('the example in the help of %s parses', async (name) => {
  const [, example] = /^Example:\n {2}(.*)/m.exec(helpOf(name));
  const { verb, given } = await parsed(pasted(example));
  expect(verb).toBe(name);
  expect(Object.keys(checkSettings(given))).toEqual(Object.keys(given));
});

test('help has colours only on a terminal that wants them', () => {
  expect([true, false].map((colours) => helpOf('query', { colours }).includes('\x1b['))).toEqual([true, false]);
  const onTerminal = (env) => hasColours({ isTTY: true }, env);
  expect([{}, { NO_COLOR: '' }, { NO_COLOR: '1' }, { TERM: 'dumb' }].map(onTerminal)).toEqual([
    true,
    true,
    false,
    false,
  ]);
  expect(hasColours({}, {})).toBe(false);
});
