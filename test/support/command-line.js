import { execFileSync } from 'node:child_process';
import { settingsFor } from '../../dist/client/cli/invocation.js';
import { buildProgram } from '../../dist/client/cli/program.js';

/** What the command line makes of its arguments, in this process and without running the verb. */
export async function parsed(args) {
  let result;
  const program = buildProgram(async (verb, given, operands) => {
    result = { verb, given, operands };
  });
  for (const command of [program, ...program.commands]) command.configureOutput({ writeErr() {} });
  await program.parseAsync(args, { from: 'user' });
  return result;
}

/** The arguments that a shell gives `salvage` when the line is pasted. */
export const pasted = (line) =>
  execFileSync('sh', ['-c', `salvage() { printf '%s\\0' "$@"; }; ${line}`], { encoding: 'utf8' })
    .split('\0')
    .slice(0, -1);

/**
 * What `act` writes, as `{ stdout, stderr }`, with its `result`. With `columns`, stdout is a terminal of that width.
 */
export async function printedBy(act, { columns } = {}) {
  const printed = { stdout: '', stderr: '' };
  const { stdout, stderr } = process;
  const before = [{ write: stdout.write, isTTY: stdout.isTTY, columns: stdout.columns }, { write: stderr.write }];
  const writeTo = (name) => (text) => {
    printed[name] += text;
    return true;
  };
  Object.assign(stdout, { write: writeTo('stdout'), isTTY: columns !== undefined, columns });
  stderr.write = writeTo('stderr');
  try {
    const result = await act();
    return { ...printed, result };
  } finally {
    Object.assign(stdout, before[0]);
    Object.assign(stderr, before[1]);
  }
}

/** The settings that a command would run with in a `folder`, with an `env` and at `now`, and what it says of them. */
export async function invoked(args, { folder, env = {}, now }) {
  const command = await parsed(args);
  const { result, stderr } = await printedBy(() => settingsFor(command, { env, folder }, now));
  return { settings: result, said: stderr };
}
