import { describeFindings } from '../../../derive/bodies/infer-columns.js';
import { EXIT } from '../../../model/run.js';
import { bodySchema } from '../../app/body-schema.js';
import type { Command } from '../command.js';
import { note, print } from '../output.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const findings = await bodySchema(settings, terminalObserver());
  const { columns, conflicts } = findings;
  for (const line of JSON.stringify(settings.json ? findings : { columns }, null, 2).split('\n')) print(line);
  // The remarks go to stderr, so that stdout can be saved as a file for --body-schema, with or without --json.
  const remarks = [...describeFindings(findings), ...conflicts.map(({ path, cause }) => `  ${path || '/'}: ${cause}`)];
  if (!settings.json) for (const line of remarks) note(line);
  return EXIT.complete;
};
