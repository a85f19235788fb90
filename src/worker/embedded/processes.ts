import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** `<pid>-<start time>`. Unlike a pid, it never comes to mean another process. It is safe in a file name. */
export type ProcessId = string;

const hasProcFolder = existsSync('/proc/self/stat');

/** Undefined where the process has ended, even if nobody has reaped it yet. */
export function identify(pid: number): ProcessId | undefined {
  try {
    process.kill(pid, 0);
    const started = startTime(pid);
    return started === undefined ? undefined : `${pid}-${started}`;
  } catch {
    return undefined;
  }
}

function startTime(pid: number): string | undefined {
  if (hasProcFolder) {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    // The main thread can be a zombie while other threads still hold the files and ports, so check the thread count.
    if (/[ZX]/.test(fields[0] ?? '') && Number(fields[17]) <= 1) return undefined;
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').slice(0, 8);
    return `${boot}x${fields[19]}`;
  }
  if (process.platform === 'win32') return '0';
  const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
  const line = execFileSync('ps', ['-o', 'stat=', '-o', 'lstart=', '-p', String(pid)], { encoding: 'utf8', env });
  const [state, ...started] = line.trim().split(/\W*\s+/);
  return state?.startsWith('Z') ? undefined : started.join('').replaceAll(':', '');
}

export function pidOf(id: ProcessId): number {
  return Number.parseInt(id, 10);
}

export function isAlive(id: ProcessId): boolean {
  return pidOf(id) > 0 && identify(pidOf(id)) === id;
}

/** Signals the process and resolves once it has ended. It is killed if it outlasts the grace period. */
export async function endProcess(id: ProcessId, graceMs: number): Promise<void> {
  const deadline = Date.now() + graceMs;
  let sent: NodeJS.Signals | undefined;
  while (isAlive(id)) {
    const due = Date.now() < deadline ? 'SIGTERM' : 'SIGKILL';
    try {
      if (due !== sent) process.kill(pidOf(id), due);
    } catch (error) {
      if (isAlive(id)) throw error;
    }
    sent = due;
    await sleep(5);
  }
}
