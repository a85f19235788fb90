import { Checklist } from '../../audit/doctor/checklist.js';
import { diagnoseStores } from '../../audit/doctor/diagnose.js';
import type { Settings } from '../config/flags.js';
import { jobOf, sourceOf } from '../config/job.js';
import { diagnoseTemporal } from '../temporal/checks.js';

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
  const checks = [...stores.checks, ...temporal.checks];
  return { ok: checks.every(({ status }) => status !== 'failed'), checks };
}
