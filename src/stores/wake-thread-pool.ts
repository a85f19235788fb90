import { randomBytes } from 'node:crypto';
import { setInterval } from 'node:timers';

const EVERY_MS = 2000;
let isStarted = false;

/**
 * glibc can lose the signal that wakes a thread of Node's pool (its bug 25847). A file operation then stays in the queue
 * until other work comes, which in a process that awaits it is never. So some comes now and then.
 */
export function keepThreadPoolAwake(): void {
  if (isStarted) return;
  isStarted = true;
  setInterval(() => randomBytes(1, () => {}), EVERY_MS).unref();
}
