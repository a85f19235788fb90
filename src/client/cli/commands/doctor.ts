import { plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { doctor } from '../../app/doctor.js';
import type { Command } from '../command.js';
import { printResult, tableLines } from '../output.js';

export const run: Command = async (settings) => {
  const result = await doctor(settings);
  const failed = result.checks.filter(({ status }) => status === 'failed').length;
  const rows = result.checks.map(({ name, status, detail }) => [status === 'failed' ? 'FAILED' : status, name, detail]);
  printResult(settings, result, [
    ...tableLines(['result', 'check', 'detail'], rows),
    result.ok ? 'No check failed.' : `${plural(failed, 'check')} failed.`,
  ]);
  return result.ok ? EXIT.complete : EXIT.failed;
};
