import { CommanderError } from 'commander';
import { messageOf, UsageError } from '../../model/errors.js';
import { EXIT } from '../../model/run.js';
import type { Command } from './command.js';
import { flushOutput, noteError, printJson, reworded } from './output.js';
import { buildProgram } from './program.js';

async function main(): Promise<number> {
  let code: number = EXIT.complete;
  try {
    await buildProgram(async (verb, given, operands) => {
      // Loaded only when run, so that help stays quick.
      const command: Promise<{ run: Command }> = import(`./commands/${verb}.js`);
      const [{ settingsFor }, { run }] = await Promise.all([import('./invocation.js'), command]);
      code = await run(await settingsFor({ verb, given, operands }), ...operands);
    }).parseAsync();
    return code;
  } catch (error) {
    // Commander has printed its own message.
    if (error instanceof CommanderError && error.exitCode === 0) return EXIT.complete;
    if (!(error instanceof CommanderError)) noteError(error);
    if (process.env.SALVAGE_DEBUG) console.error(error);
    if (process.argv.includes('--json')) printJson({ status: 'failed', error: reworded(messageOf(error)) });
    return error instanceof UsageError || error instanceof CommanderError ? EXIT.usage : EXIT.failed;
  }
}

// A reader such as `head` may close the pipe early, and that must not end a run.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
const code = await main();
await flushOutput();
process.exit(code);
