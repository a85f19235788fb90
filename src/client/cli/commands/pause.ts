import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { findRun } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { notInTemporal, refuseEnded, steer } from '../../temporal/steering.js';
import { note, printResult } from '../output.js';
import { controlReplay } from '../replay/controls.js';

export const run: Command = async (settings) => {
  const ofReplay = await controlReplay('pause', settings);
  if (ofReplay !== undefined) return ofReplay;
  const record = await findRun(settings);
  refuseEnded(record, 'pause');
  await steer(settings, record, { work: false, log: note }, async ({ handle }) => {
    if (!handle) throw new UsageError(notInTemporal(record));
    await handle.signal('pause');
  });
  const { runId } = record;
  printResult(settings, { runId, status: 'paused' }, [
    `Run ${runId} is paused: the work under way ends, and no more starts.`,
  ]);
  return EXIT.complete;
};
