// Prints `N passed, N failed, N skipped` from jest's JSON result. A suite that could not run counts as one failure.
import { existsSync, readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { warnOfMissingData } from './shared-data.mjs';

const path = process.argv[2];
const result = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
if (!result) console.log('jest left no result.');

let skipped = 0;
for (const { name, assertionResults } of result?.testResults ?? []) {
  const count = assertionResults.filter(({ status }) => status !== 'passed' && status !== 'failed').length;
  if (count > 0) console.log(`Skipped ${count} in ${relative(process.cwd(), name)}`);
  skipped += count;
}
warnOfMissingData(console.log);

const failed = result ? result.numFailedTests + result.numRuntimeErrorTestSuites : 1;
console.log(`${result?.numPassedTests ?? 0} passed, ${failed} failed, ${skipped} skipped`);
process.exitCode = failed === 0 && result.success ? 0 : 1;
