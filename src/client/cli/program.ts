import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import type { Flag } from '../../model/flag.js';
import { packageFile } from '../../model/package-file.js';
import { FLAGS, type FlagName, flagSpelling } from '../config/flags.js';
import type { VerbName } from '../config/verbs.js';
import { ACCEPTED, ALWAYS, usageOf, VERB_NAMES, VERBS } from '../config/verbs.js';

const EXIT_CODES = `
Exit codes:
  0  complete
  1  failed or incomplete
  2  wrong usage or configuration
  3  complete, with rejects, conflicts or accepted losses`;

function optionFor(name: FlagName, help: string | undefined): Option {
  const flag: Flag = FLAGS[name];
  const value = flag.preset ? ` [${flag.value}]` : flag.value ? ` <${flag.value}>` : '';
  const option = new Option(flagSpelling(name) + value, help ?? flag.help);
  if (flag.preset) option.preset(flag.preset);
  if (flag.repeatable) return option.argParser((next, earlier?: string) => (earlier ? `${earlier},${next}` : next));
  return flag.kind === 'sinks' ? option.argParser((url, earlier: string[] = []) => [...earlier, url]) : option;
}

export type Action = (verb: VerbName, given: Record<string, unknown>, operands: string[]) => Promise<void>;

/** The command line. It throws a CommanderError in place of exiting. */
export function buildProgram(action: Action): Command {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  const program = new Command('salvage')
    .description('Recovers archived events to Parquet, exactly once, whatever crashes.')
    .version(version)
    .addHelpText('afterAll', EXIT_CODES)
    .exitOverride();
  for (const verb of VERB_NAMES) {
    const { summary, flags, help } = VERBS[verb];
    const command = program.command(usageOf(verb)).description(summary);
    const shown = [...flags, ...ALWAYS];
    for (const name of new Set([...shown, ...ACCEPTED])) {
      command.addOption(optionFor(name, help?.[name]).hideHelp(!shown.includes(name)));
    }
    command.action(() => {
      // Only flags that were typed are passed on. A default would otherwise override the config file.
      const given = Object.entries(command.opts()).filter(([name]) => command.getOptionValueSource(name) === 'cli');
      return action(verb, Object.fromEntries(given), command.args);
    });
  }
  return program;
}
