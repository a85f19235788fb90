// Windows is played by its name and a stand-in for PowerShell.

import { spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { endProcess, identify, isAlive } from '../../dist/worker/embedded/processes.js';
import { scratchFolder } from '../support/cli.js';

const root = scratchFolder();
const { platform } = process;
let child;

function powerShellSays(answer) {
  const folder = join(root, 'System32', 'WindowsPowerShell', 'v1.0');
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'powershell.exe'), `#!/bin/sh\n${answer}\n`, { mode: 0o755 });
}

beforeEach(() => {
  child = spawn('sleep', ['100']);
  process.env.SystemRoot = root;
  Object.defineProperty(process, 'platform', { value: 'win32' });
});
afterEach(() => {
  Object.defineProperty(process, 'platform', { value: platform });
  child.kill();
});

test('a process is ended only while its pid has the recorded start time', async () => {
  powerShellSays('echo 111');
  const id = identify(child.pid);
  powerShellSays('echo 222');
  for (const stale of [id, `${child.pid}-0`]) await endProcess(stale, 0);
  expect([id, isAlive(id), identify(child.pid)]).toEqual([`${child.pid}-111`, false, `${child.pid}-222`]);
  await endProcess(`${child.pid}-222`, 0);
  expect(child.signalCode).toBe('SIGKILL');
});

test('where the start time cannot be had, a process counts as living and is not killed', async () => {
  powerShellSays('exit 1');
  const ids = [identify(child.pid), `${child.pid}-111`];
  for (const id of ids) await endProcess(id, 0);
  expect(ids.map(isAlive)).toEqual([true, true]);
});
