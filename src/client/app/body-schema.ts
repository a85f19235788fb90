import type { BodyFindings } from '../../derive/bodies/infer-columns.js';
import { profileBodies } from '../../derive/bodies/infer-columns.js';
import { BODIES } from '../../derive/bodies/module.js';
import { definitionOf, modulesOf } from '../../derive/pipeline.js';
import { readExisting } from '../../ledger/destination.js';
import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { ledgerAt } from './find-run.js';

/** The columns of the table `bodies`, and the paths at which the events' types conflict. It writes nothing. */
export async function bodySchema(settings: Settings, observer: Observer): Promise<BodyFindings> {
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const module = (await modulesOf(state)).find(({ bodies }) => bodies);
  if (!module?.bodies) throw new UsageError(`${ledger.store.url} has no table ${BODIES}. Recover again with --bodies.`);
  const task = { ledger, state, definition: definitionOf(module), source: module.bodies };
  return profileBodies({ ...task, context: contextOf(observer), readOnly: true });
}
