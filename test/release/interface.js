import { readFileSync } from 'node:fs';
import { buildProgram } from '../../dist/client/cli/program.js';
import { createActivities } from '../../dist/worker/index.js';

const packageFile = (path) => JSON.parse(readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8'));

/** The names that a program can depend on, as this build offers them. */
export async function describeInterface() {
  const { bin, exports } = packageFile('package.json');
  const entryPoints = Object.entries(exports).filter(([, target]) => target.default);
  const namesIn = async ([name, target]) => [name, Object.keys(await import(`../../${target.default}`)).sort()];
  const verbOf = (command) => ({
    operands: command.registeredArguments.map((operand) => (operand.required ? 'required' : 'optional')),
    // Hidden flags count too, since scripts pass them.
    flags: command.options.map(({ flags }) => flags.replace(/<.*>/, '<>').replace(/\[.*]/, '[]')).sort(),
  });
  const withoutHelp = (key, value) => (key === 'description' ? undefined : value);
  return {
    package: { bin, exports },
    exports: Object.fromEntries(await Promise.all(entryPoints.map(namesIn))),
    activities: Object.keys(createActivities({})).sort(),
    verbs: Object.fromEntries(buildProgram().commands.map((command) => [command.name(), verbOf(command)])),
    configKeys: JSON.parse(JSON.stringify(packageFile('salvage.schema.json').properties, withoutHelp)),
  };
}
