import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** `<pid>-<start time>`. Unlike a pid, it never comes to mean another process. It is safe in a file name. */
export type ProcessId = string;

const hasProcFolder = existsSync('/proc/self/stat');
/** The start time where Windows does not tell it. Such a process counts as living while its pid does, and is never killed. */
const UNKNOWN = '0';
/** PowerShell takes long to start, so its answer is kept for a while, though not for a kill. */
const ANSWER_KEPT_MS = 10_000;
const answers = new Map<number, { started: string; at: number }>();

function startTimeOnWindows(pid: number): string {
  const kept = answers.get(pid);
  if (kept && (pid === process.pid || Date.now() - kept.at < ANSWER_KEPT_MS)) return kept.started;
  const program = join(
    process.env.SystemRoot ?? 'C:\\Windows',
    'System32',
    'WindowsPowerShell',
    'v1.0',
    'powershell.exe',
  );
  const command = ['-NoProfile', '-NonInteractive', '-Command', `(Get-Process -Id ${pid}).StartTime.ToFileTimeUtc()`];
  let started = UNKNOWN;
  try {
    const answer = execFileSync(program, command, {
      encoding: 'utf8',
      stdio: 'pipe',
      windowsHide: true,
      timeout: 10_000,
    });
    started = /^\d+$/.exec(answer.trim())?.[0] ?? UNKNOWN;
  } catch {}
  answers.set(pid, { started, at: Date.now() });
  return started;
}

/** Undefined where the process has ended, even if nobody has reaped it yet. */
export function identify(pid: number): ProcessId | undefined {
  try {
    process.kill(pid, 0);
    const started = startTime(pid);
    return started === undefined ? undefined : `${pid}-${started}`;
  } catch {
    answers.delete(pid);
    return undefined;
  }
}

function startTime(pid: number): string | undefined {
  if (process.platform === 'win32') return startTimeOnWindows(pid);
  if (hasProcFolder) {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    // The main thread can be a zombie while other threads still hold the files and ports, so check the thread count.
    if (/[ZX]/.test(fields[0] ?? '') && Number(fields[17]) <= 1) return undefined;
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').slice(0, 8);
    return `${boot}x${fields[19]}`;
  }
  const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
  const line = execFileSync('ps', ['-o', 'stat=', '-o', 'lstart=', '-p', String(pid)], { encoding: 'utf8', env });
  const [state, ...started] = line.trim().split(/\W*\s+/);
  return state?.startsWith('Z') ? undefined : started.join('').replaceAll(':', '');
}

export function pidOf(id: ProcessId): number {
  return Number.parseInt(id, 10);
}

const isProved = (id: ProcessId) => !id.endsWith(`-${UNKNOWN}`);

export function isAlive(id: ProcessId): boolean {
  const now = pidOf(id) > 0 ? identify(pidOf(id)) : undefined;
  return now !== undefined && (now === id || !isProved(now) || (process.platform === 'win32' && !isProved(id)));
}

/**
 * Signals the process and resolves once it has ended. It is killed if it outlasts the grace period. A process that is
 * not proved to be this one is left alone.
 */
export async function endProcess(id: ProcessId, graceMs: number): Promise<void> {
  const deadline = Date.now() + graceMs;
  let sent: NodeJS.Signals | undefined;
  while (isProved(id)) {
    const due = Date.now() < deadline ? 'SIGTERM' : 'SIGKILL';
    if (due !== sent) answers.delete(pidOf(id));
    if (!(pidOf(id) > 0) || identify(pidOf(id)) !== id) return;
    try {
      if (due !== sent) process.kill(pidOf(id), due);
    } catch (error) {
      if (isAlive(id)) throw error;
    }
    sent = due;
    await sleep(5);
  }
}
