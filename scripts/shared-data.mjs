import { existsSync } from 'node:fs';

/** Public data lies beside the checkout. Without it the tests pass and prove less, which must not go unnoticed. */
export function warnOfMissingData(print) {
  if (existsSync(new URL('../../shared/data', import.meta.url))) return;
  const rule = '!'.repeat(100);
  const warning = 'WARNING: ../shared/data is missing, so every test on real archives and public suites was SKIPPED.';
  print([rule, warning, rule].join('\n'));
}
