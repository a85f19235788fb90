import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './support/cli.js';

const root = scratchFolder();
const checkout = join(root, 'checkout');
beforeAll(() => cpSync(new URL('../scripts', import.meta.url), join(checkout, 'scripts'), { recursive: true }));

function summarise(...statuses) {
  const count = (wanted) => statuses.filter((status) => status === wanted).length;
  const result = {
    ...{ success: count('failed') === 0, numPassedTests: count('passed'), numFailedTests: count('failed') },
    numRuntimeErrorTestSuites: 0,
    testResults: [{ name: join(checkout, 'a.test.js'), assertionResults: statuses.map((status) => ({ status })) }],
  };
  writeFileSync(join(root, 'result.json'), JSON.stringify(result));
  const args = ['scripts/test-summary.mjs', join(root, 'result.json')];
  const { status, stdout } = spawnSync(process.execPath, args, { cwd: checkout, encoding: 'utf8' });
  return { status, lines: stdout.trimEnd().split('\n') };
}

test("CI's last line counts the skips, and public data that is missing is named just above it", () => {
  const { status, lines } = summarise('passed', 'pending', 'todo');
  expect([status, lines.at(-1)]).toEqual([0, '1 passed, 0 failed, 2 skipped']);
  expect(lines.at(-3)).toMatch(/WARNING: \.\.\/shared\/data is missing/);

  mkdirSync(join(root, 'shared/data'), { recursive: true });
  expect(summarise('passed', 'failed', 'pending')).toEqual({
    status: 1,
    lines: ['Skipped 1 in a.test.js', '1 passed, 1 failed, 1 skipped'],
  });
});
