import { Checklist } from '../../../audit/doctor/checklist.js';
import { diagnoseStores } from '../../../audit/doctor/diagnose.js';
import { plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { jobOf, sourceOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { diagnoseTemporal } from '../../temporal/checks.js';
import { printResult, tableLines } from '../output.js';

export const run: Command = async (settings) => {
  const source = settings.source || settings.org ? sourceOf(settings) : undefined;
  const job = settings.dest ? jobOf(source ? settings : { ...settings, source: settings.dest }) : undefined;
  const [stores, temporal] = [new Checklist(), new Checklist()];
  await Promise.all([diagnoseStores(stores, source, job), diagnoseTemporal(temporal, settings)]);
  const checks = [...stores.checks, ...temporal.checks];
  const failed = checks.filter(({ status }) => status === 'failed').length;
  const rows = checks.map(({ name, status, detail }) => [status === 'failed' ? 'FAILED' : status, name, detail]);
  printResult(settings, { ok: failed === 0, checks }, [
    ...tableLines(['result', 'check', 'detail'], rows),
    failed === 0 ? 'No check failed.' : `${plural(failed, 'check')} failed.`,
  ]);
  return failed === 0 ? EXIT.complete : EXIT.failed;
};
