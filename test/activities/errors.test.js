import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { MockActivityEnvironment } from '@temporalio/testing';
import { createActivities } from '../../dist/activities/index.js';
import { jobOf } from '../../dist/client/config/job.js';
import { StoreError } from '../../dist/model/errors.js';
import { fromSentError, toSentError } from '../../dist/worker/error-transfer.js';
import { ThreadPool } from '../../dist/worker/pool.js';
import { writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';

const root = scratchFolder();
const pool = new ThreadPool(1);
const call = { attempt: 1, signal: new AbortController().signal, report() {} };
afterAll(() => pool.close());

async function failureOf(name, input) {
  const lines = [];
  const activities = createActivities({ runner: pool, log: (line) => lines.push(line) });
  const failure = await new MockActivityEnvironment().run(activities[name], input).catch((error) => error);
  return { failure, lines };
}

test("a bug's stack reaches the log and Temporal from the thread where it happened", async () => {
  const { failure, lines } = await failureOf('finishRun', {});
  expect(failure).toMatchObject({
    type: 'TypeError',
    nonRetryable: false,
    stack: expect.stringMatching(/at .*withWholeJob/),
  });
  expect(lines.slice(0, 2)).toEqual([
    expect.stringMatching(/^finishRun failed on attempt 1/),
    expect.stringMatching(/at .*withWholeJob/),
  ]);
});

test('with SALVAGE_DEBUG the stack names the TypeScript source', async () => {
  const program = `
    const { ThreadPool } = await import(${JSON.stringify(new URL('../../dist/worker/pool.js', import.meta.url))});
    const pool = new ThreadPool(1);
    await pool.run('finishRun', {}, { signal: new AbortController().signal, report() {} }).catch(({ stack }) => console.log(stack));
    await pool.close();`;
  writeObjects(root, { 'debug.mjs': program });
  const { stdout } = await promisify(execFile)(process.execPath, [join(root, 'debug.mjs')], {
    env: { ...process.env, SALVAGE_DEBUG: '1' },
  });
  expect(stdout).toMatch(/src\/runs\/job-reference\.ts:\d+/);
});

test('an error keeps its causes across the thread, and they stay out of Temporal', async () => {
  const input = { dest: { url: join(root, 'x'.repeat(300)) }, url: 'any' };
  const error = await pool.run('deliver', input, call).catch((error) => error);
  expect(error.cause).toMatchObject({ code: 'ENAMETOOLONG' });
  expect((await failureOf('deliver', input)).failure.cause).toBeUndefined();
});

test('a usage error keeps its code, and is not retried', async () => {
  const run = {
    runId: '20240401-000000000000',
    destinationId: 'gone',
    job: await jobOf({ source: root, dest: join(root, 'gone') }),
  };
  const { failure, lines } = await failureOf('finishRun', { run, outcome: {} });
  expect(failure).toMatchObject({ type: 'UsageError', nonRetryable: true, details: ['destinationReplaced'] });
  expect(lines).toEqual([]);
});

test('a denial is tried three times, and not for minutes', async () => {
  const run = () => Promise.reject(fromSentError(toSentError(new StoreError('denied', 'Permission denied.'))));
  const { listObjects } = createActivities({ runner: { run }, log() {} });
  const isFinal = (attempt) =>
    new MockActivityEnvironment({ attempt }).run(listObjects, {}).catch((error) => error.nonRetryable);
  expect([await isFinal(2), await isFinal(3)]).toEqual([false, true]);
});
