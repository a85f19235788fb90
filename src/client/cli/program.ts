import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import type { Flag } from '../../model/flag.js';
import { packageFile } from '../../model/package-file.js';
import { FLAGS, type FlagName, flagSpelling } from '../config/flags.js';
import { GUIDE, TASKS } from '../config/verb-guide.js';
import { ACCEPTED, usageOf, VERBS, type VerbName } from '../config/verbs.js';
import { bold, flagsByTopic, GENERAL, HELP_STYLE, hasColours } from './help.js';
import { refuseOtherOperand, valueCollector } from './repeats.js';

const EXIT_CODES = `
${bold('Exit codes:')}
  0  complete
  1  failed or incomplete
  2  wrong usage or configuration
  3  complete, with rejects, conflicts or accepted losses`;

function optionFor(name: FlagName, help?: string): Option {
  const flag: Flag = FLAGS[name];
  const value = flag.preset ? ` [${flag.value}]` : flag.value ? ` <${flag.value}>` : '';
  const option = new Option(flagSpelling(name) + value, help ?? flag.help);
  if (flag.preset) option.preset(flag.preset);
  return flag.value ? option.argParser(valueCollector(flagSpelling(name), flag)) : option;
}

export type Action = (verb: VerbName, given: Record<string, unknown>, operands: string[]) => Promise<void>;

/** The command line. It throws a CommanderError in place of exiting. */
export function buildProgram(action: Action): Command {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  const program = new Command('salvage')
    .description('Recovers archived events to Parquet, exactly once, whatever crashes.')
    .version(version)
    .configureHelp(HELP_STYLE)
    .configureOutput({
      getOutHasColors: () => hasColours(process.stdout),
      getErrHasColors: () => hasColours(process.stderr),
    })
    .addHelpText('afterAll', EXIT_CODES)
    .exitOverride();
  for (const verb of Object.keys(GUIDE) as VerbName[]) addVerb(program, verb, action);
  return program
    .commandsGroup(`${TASKS.setUp}:`)
    .helpCommand('help [command]', "Show a command's flags and an example");
}

function addVerb(program: Command, verb: VerbName, action: Action): void {
  const { summary, help } = VERBS[verb];
  const { task, example } = GUIDE[verb];
  const command = program
    .command(usageOf(verb))
    .description(summary)
    .helpGroup(`${TASKS[task]}:`)
    .addHelpText('after', `\n${bold('Example:')}\n  ${example}`);
  const shown = flagsByTopic(verb);
  for (const { name, topic } of shown) command.addOption(optionFor(name, help?.[name]).helpGroup(topic));
  for (const name of ACCEPTED.filter((name) => !shown.some((flag) => flag.name === name)))
    command.addOption(optionFor(name).hideHelp());
  command.addHelpOption(new Option('-h, --help', 'show this help').helpGroup(GENERAL));
  command.action(() => {
    // Only flags that were typed are passed on. A default would otherwise override the config file.
    const typed = Object.entries(command.opts()).filter(([name]) => command.getOptionValueSource(name) === 'cli');
    const given = Object.fromEntries(typed);
    refuseOtherOperand(verb, given, command.args);
    return action(verb, given, command.args);
  });
}
