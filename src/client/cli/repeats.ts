import { UsageError } from '../../model/errors.js';
import type { Flag } from '../../model/flag.js';
import type { VerbName } from '../config/verbs.js';

type Value = string | string[];

/**
 * Takes a flag's values one by one. A flag that can hold several keeps them all, and any other refuses a second one.
 * The message quotes neither, since a URL may hold a secret.
 */
export function valueCollector(spelling: string, { kind, repeatable }: Flag): (next: string, earlier?: Value) => Value {
  return (next, earlier) => {
    const all = [...new Set([earlier ?? [], next].flat())];
    if (repeatable || kind === 'list' || kind === 'sinks') return all;
    if (all.length === 1) return next;
    throw new UsageError(`${spelling} is given twice, with different values, and takes only one. Remove the other.`);
  };
}

/** Where a verb's last operand is another way to give a flag, the two must agree. */
export function refuseOtherOperand(verb: VerbName, given: Record<string, unknown>, operands: string[]): void {
  const [name, operand] =
    verb === 'ddl' ? ['dialect', operands[0]] : verb === 'schedule' ? ['name', operands[1]] : ['', undefined];
  if (operand !== undefined && (given[name] ?? operand) !== operand)
    throw new UsageError(`The command names both "${operand}" and --${name} "${given[name]}". Remove one.`);
}
