import { formatOf } from '../../formats/registry.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { mendingOf } from '../../ledger/mends.js';
import { settingsOf } from '../../ledger/read-settings.js';
import { earlierReadings } from '../../ledger/readings.js';
import type { State } from '../../ledger/state.js';
import type { Job } from '../../model/job.js';
import { runTimeOf } from '../../model/run.js';

/** What `readObject` needs to give a committed object's rows again. */
export async function readingOfRecord(ledger: Ledger, state: State, object: ObjectRecord) {
  const latest = state.jobs[object.source] as Job;
  const settings = await settingsOf(ledger, state, object);
  return {
    format: await formatOf({ ...latest, reading: settings.reading }),
    limits: settings.limits,
    key: object.key,
    keys: latest,
    origin: { source: object.source, runTime: runTimeOf(object.runId) },
    earlier: earlierReadings(settings, state.readings, object.readings),
    mending: mendingOf(ledger.store, object.mends),
  };
}
