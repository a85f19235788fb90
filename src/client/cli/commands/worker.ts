import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { clusterSettings } from '../../../worker/connection.js';
import type { Command } from '../../config/verbs.js';
import { DEFAULT_TASK_QUEUE, threadsOf, withSession } from '../../temporal/session.js';
import { note } from '../output.js';
import { untilInterrupted } from '../terminal.js';

export const run: Command = async (settings) => {
  const cluster = await clusterSettings(settings);
  if (!cluster)
    throw new UsageError(
      'A worker serves a cluster: add --address HOST:PORT. Without one, "salvage recover" is its own worker.',
    );
  const interrupted = untilInterrupted();
  await withSession(settings, { queue: DEFAULT_TASK_QUEUE, work: 'always', log: note }, ({ taskQueue, broken }) => {
    note(
      `Worker ready on ${cluster.address}, namespace ${cluster.namespace}, task queue ${taskQueue}, threads ${threadsOf(settings)}.`,
    );
    return Promise.race([interrupted, broken]);
  });
  return EXIT.complete;
};
