import { describeFindings, surveyBodies } from '../../../derive/bodies/infer-columns.js';
import { BODIES } from '../../../derive/bodies/module.js';
import { definitionOf, modulesOf } from '../../../derive/pipeline.js';
import { readExisting } from '../../../ledger/destination.js';
import { UsageError } from '../../../model/errors.js';
import { printable } from '../../../model/printable.js';
import { EXIT } from '../../../model/run.js';
import { Database } from '../../../sql/database.js';
import { ledgerAt } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { print } from '../output.js';

export const run: Command = async (settings) => {
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const module = (await modulesOf(state)).find(({ bodies }) => bodies);
  if (!module?.bodies) throw new UsageError(`${ledger.store.url} has no table ${BODIES}. Recover again with --bodies.`);
  const context = { signal: new AbortController().signal, report() {} };
  const database = await Database.open([]);
  try {
    const task = { context, ledger, state, database, definition: definitionOf(module), source: module.bodies };
    const findings = await surveyBodies({ ...task, readOnly: true });
    const { columns, conflicts } = findings;
    for (const line of JSON.stringify(settings.json ? findings : { columns }, null, 2).split('\n')) print(line);
    // On stderr, so that stdout is a file for --body-schema either way.
    const remarks = [
      ...describeFindings(findings),
      ...conflicts.map(({ path, cause }) => `  ${path || '/'}: ${cause}`),
    ];
    if (!settings.json) for (const line of remarks) process.stderr.write(`${printable(line)}\n`);
    return EXIT.complete;
  } finally {
    database.close();
  }
};
