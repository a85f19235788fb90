import { type Verification, verifyDestination } from '../../../audit/verify/verify.js';
import { plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { destOf, sourceOverride } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { printResult } from '../output.js';
import { verifyingContext } from '../verifying.js';

export const run: Command = async (settings) => {
  const { deep } = settings;
  const result = await verifyDestination(verifyingContext(), destOf(settings), {
    deep,
    source: sourceOverride(settings),
  });
  printResult(settings, result, linesOf(result, deep));
  return result.ok ? EXIT.complete : EXIT.failed;
};

function linesOf({ ok, findings, notices, checked }: Verification, deep = false): string[] {
  const files = `${plural(checked.files, 'file')} with ${plural(checked.rows, 'row')}`;
  const compared = ` Read ${plural(checked.objectsRead, 'object')} again and compared ${plural(checked.recordsCompared, 'record')}.`;
  return [
    ...findings.map(({ kind, subject, message }) => `${kind}: ${subject}: ${message}`),
    ...notices.map((notice) => `Note: ${notice}`),
    `Checked the ledger up to entry ${checked.entries}, ${files} and ${plural(checked.objects, 'object')}.${deep ? compared : ''}`,
    ok ? 'Verified: no findings.' : `Not verified: ${plural(findings.length, 'finding')}.`,
  ];
}
