import { Checklist } from '../../audit/doctor/checklist.js';
import { diagnoseStores } from '../../audit/doctor/diagnose.js';
import { checkSample } from '../../audit/doctor/sample-check.js';
import { EMPTY_STATE } from '../../ledger/state.js';
import type { Settings } from '../config/flags.js';
import { jobOf, sourceOf } from '../config/job.js';
import { diagnoseTemporal } from '../temporal/checks.js';
import { stateMetBy } from './sampled.js';

export interface DoctorResult {
  ok: boolean;
  checks: Checklist['checks'];
}

/** Checks the access to the source, the destination, the sinks and Temporal. A check that fails is in the result. */
export async function doctor(settings: Settings): Promise<DoctorResult> {
  const source = settings.source || settings.org ? sourceOf(settings) : undefined;
  const job = settings.dest ? await jobOf(source ? settings : { ...settings, source: settings.dest }) : undefined;
  const [stores, temporal] = [new Checklist(), new Checklist()];
  await Promise.all([diagnoseStores(stores, source, job), diagnoseTemporal(temporal, settings)]);
  if (source)
    await stores.run('sample', ['source list', 'source read', 'ledger'], async () =>
      job ? checkSample(job, await stateMetBy(job)) : checkSample(await jobOf({ ...settings, dest: '.' }), EMPTY_STATE),
    );
  const checks = [...stores.checks, ...temporal.checks];
  return { ok: checks.every(({ status }) => status !== 'failed'), checks };
}
