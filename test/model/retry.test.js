import { BackOff, backOffMs, retry } from '../../dist/model/retry.js';

const failing = (errors) => {
  const attempt = async () => {
    if (attempt.calls++ < errors.length) throw errors[attempt.calls - 1];
    return 'done';
  };
  return Object.assign(attempt, { calls: 0 });
};
const [passing, lasting] = [new Error('passing'), new Error('lasting')];
const isRetryable = (error) => error === passing;

test('goes on through faults that may pass, and throws the first that cannot', async () => {
  expect(await retry(failing([passing, passing]), { isRetryable, forMs: 60_000 })).toBe('done');
  const attempt = failing([passing, lasting, passing]);
  await expect(retry(attempt, { isRetryable, forMs: 60_000 })).rejects.toBe(lasting);
  expect(attempt.calls).toBe(2);
});

test('gives up only once the time is used up, and never before the third try', async () => {
  const started = Date.now();
  await expect(retry(failing(Array(99).fill(passing)), { isRetryable, forMs: 600 })).rejects.toBe(passing);
  expect(Date.now() - started).toBeGreaterThanOrEqual(600);
  const attempt = failing(Array(99).fill(passing));
  await expect(retry(attempt, { isRetryable, forMs: 0 })).rejects.toBe(passing);
  expect(attempt.calls).toBe(3);
});

test('progress starts the clock anew', async () => {
  const backOff = new BackOff({ forMs: 0 });
  expect([await backOff.wait(), await backOff.wait(), await backOff.wait()]).toEqual([true, true, false]);
  backOff.reset();
  expect(await backOff.wait()).toBe(true);
});

test('a signal ends the wait, and nothing is tried after it', async () => {
  const stop = new AbortController();
  const attempt = failing(Array(99).fill(passing));
  const trying = retry(attempt, { isRetryable, forMs: 60_000, signal: stop.signal });
  setImmediate(() => stop.abort());
  await expect(trying).rejects.toMatchObject({ name: 'AbortError' });
  expect(attempt.calls).toBe(1);
});

test('the wait doubles up to half a minute, less up to half of it', () => {
  for (const [failures, most] of [
    [1, 100],
    [4, 800],
    [2000, 30_000],
  ]) {
    expect(backOffMs(failures)).toBeLessThanOrEqual(most);
    expect(backOffMs(failures)).toBeGreaterThanOrEqual(most / 2);
  }
});
