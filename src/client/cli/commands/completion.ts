// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell variables
import { UsageError } from '../../../model/errors.js';
import type { Flag } from '../../../model/flag.js';
import { EXIT } from '../../../model/run.js';
import { FLAGS, type FlagName, flagSpelling } from '../../config/flags.js';
import { ALWAYS, VERBS } from '../../config/verbs.js';
import type { Command } from '../command.js';
import { print } from '../output.js';

const verbs = Object.entries(VERBS).map(([name, { summary, flags }]) => ({
  name,
  summary,
  flags: [...new Set([...flags, ...ALWAYS])],
}));
const choicesOf = (name: FlagName) => (FLAGS[name] as Flag).choices?.join(' ');

/** Where the script has no suggestion, the shell completes a file name. */
const bash = () => [
  '_salvage() {',
  '  local word=${COMP_WORDS[COMP_CWORD]} offers=',
  `  if [ "$COMP_CWORD" -eq 1 ]; then offers='${verbs.map(({ name }) => name).join(' ')}'`,
  '  elif [[ $word == -* ]]; then case ${COMP_WORDS[1]} in',
  ...verbs.map(({ name, flags }) => `    ${name}) offers='${flags.map(flagSpelling).join(' ')}' ;;`),
  '  esac; else case ${COMP_WORDS[COMP_CWORD-1]} in',
  ...(Object.keys(FLAGS) as FlagName[])
    .filter(choicesOf)
    .map((name) => `    ${flagSpelling(name)}) offers='${choicesOf(name)}' ;;`),
  '  esac; fi',
  '  COMPREPLY=($(compgen -W "$offers" -- "$word"))',
  '}',
  'complete -o default -F _salvage salvage',
];

const fishText = (text: string) => `'${text.replace(/[\\']/g, '\\$&')}'`;

const fish = () =>
  verbs.flatMap(({ name, summary, flags }) => [
    `complete -c salvage -f -n __fish_use_subcommand -a ${name} -d ${fishText(summary)}`,
    ...flags.map((flag) => {
      const { help, value }: Flag = FLAGS[flag];
      const takes = choicesOf(flag) ? ` -x -a '${choicesOf(flag)}'` : value ? ' -r' : '';
      return `complete -c salvage -n '__fish_seen_subcommand_from ${name}' -l ${flagSpelling(flag).slice(2)}${takes} -d ${fishText(help)}`;
    }),
  ]);

const SHELLS = new Map([
  ['bash', bash],
  ['zsh', () => ['autoload -U +X compinit bashcompinit && compinit && bashcompinit', ...bash()]],
  ['fish', fish],
]);

export const run: Command = async (_settings, shell = 'bash') => {
  const script = SHELLS.get(shell);
  if (!script)
    throw new UsageError(`There is no completion for "${shell}". Name one of ${[...SHELLS.keys()].join(', ')}.`);
  print(...script());
  return EXIT.complete;
};
