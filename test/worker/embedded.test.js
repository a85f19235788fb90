import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client, Connection } from '@temporalio/client';
import { endProcess, identify, isAlive, pidOf } from '../../dist/worker/embedded/processes.js';
import { readRecord, writeRecord } from '../../dist/worker/embedded/record.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { salvage } from '../support/cli.js';
import { startForwardProxy } from '../support/forward-proxy.js';
import { describeWith, toolPath } from '../support/tools.js';

const HOLDER = fileURLToPath(new URL('holder.js', import.meta.url));

let scratch, home, folder, program, started;

async function hold(tag = '', env = {}) {
  const child = spawn(process.execPath, [HOLDER, tag], {
    detached: true,
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { ...process.env, SALVAGE_HOME: home, XDG_CACHE_HOME: scratch, SALVAGE_TEMPORAL_BIN: program, ...env },
  });
  started.push(identify(child.pid));
  const exited = once(child, 'exit');
  const [line] = await once(createInterface(child.stdout), 'line');
  const server = readRecord(folder)?.id;
  started.push(server);
  return {
    ...JSON.parse(line),
    server,
    async release() {
      child.stdin.end();
      expect(await exited).toEqual([0, null]);
    },
    async signalGroup(signal) {
      process.kill(-child.pid, signal);
      await exited;
    },
  };
}

async function withClient({ address }, use) {
  const connection = await Connection.connect({ address });
  try {
    return await use(new Client({ connection }));
  } finally {
    await connection.close();
  }
}

const startWorkflow = (holder) => withClient(holder, (c) => c.workflow.start('w', { taskQueue: 'q', workflowId: 'w' }));
const workflowStatus = (holder) =>
  withClient(holder, async (c) => (await c.workflow.getHandle('w').describe()).status.name);

async function until(condition) {
  while (!(await condition())) await sleep(20);
}

describeWith('temporal')('the embedded server', () => {
  beforeAll(async () => {
    program = await toolPath('temporal');
  });

  beforeEach(() => {
    scratch = mkdtempSync(join(tmpdir(), 'salvage-server-'));
    home = join(scratch, 'my home #1?');
    folder = join(home, 'server');
    started = [];
  });

  afterEach(async () => {
    for (const id of started.filter(Boolean)) await endProcess(id, 0);
    const last = readRecord(folder);
    if (last) await endProcess(last.id, 0);
    rmSync(scratch, { recursive: true });
  });

  test('serves the Web UI and Schedules, keeps workflows for 30 days and over a stop', async () => {
    const first = await hold();
    await startWorkflow(first);
    expect(await (await fetch(first.uiUrl)).text()).toContain('<html');
    await withClient(first, async (client) => {
      const { config } = await client.workflowService.describeNamespace({ namespace: 'default' });
      expect(Number(config.workflowExecutionRetentionTtl.seconds)).toBe(30 * 86_400);
      const schedule = await client.schedule.create({
        scheduleId: 's',
        spec: { intervals: [{ every: '1s' }] },
        action: { type: 'startWorkflow', workflowType: 'w', taskQueue: 'q' },
      });
      await until(async () => (await schedule.describe()).info.numActionsTaken > 0);
    });
    await first.release();
    expect(isAlive(first.server)).toBe(false);
    expect(await workflowStatus(await hold())).toBe('RUNNING');
  });

  test('processes that start at once share one server, and the last one out stops it', async () => {
    const [last, ...others] = await Promise.all(['a', 'b', 'c', ''].map((tag) => hold(tag)));
    expect(others.map(({ address }) => address)).toEqual(Array(3).fill(last.address));
    const late = await hold('d');
    expect(late.tags).toEqual(['a', 'b', 'c', 'd']);
    await Promise.all([late, ...others].map((holder) => holder.release()));
    expect(isAlive(last.server)).toBe(true);
    await last.release();
    expect(isAlive(last.server)).toBe(false);
  });

  test.each(['SIGKILL', 'SIGINT'])('outlives %s to its starter’s group and is adopted', async (signal) => {
    const first = await hold('dead');
    await first.signalGroup(signal);
    const second = await hold('alive');
    expect(second).toMatchObject({ server: first.server, address: first.address, tags: ['alive'] });
    await second.release();
    expect(isAlive(first.server)).toBe(false);
  });

  test('waits for the lock, but not for a holder that was killed', async () => {
    const locker = await hold('lock');
    const waiting = hold();
    await sleep(400);
    expect(readRecord(folder)).toBeUndefined();
    await locker.signalGroup('SIGKILL');
    expect(isAlive((await waiting).server)).toBe(true);
  });

  test('comes back on the same ports with its workflows after a kill', async () => {
    const holders = [await hold(), await hold()];
    const before = readRecord(folder);
    await startWorkflow(holders[0]);
    await endProcess(before.id, 0);
    await until(() => readRecord(folder).id !== before.id && readRecord(folder).ready);
    expect(readRecord(folder).port).toBe(before.port);
    expect(await workflowStatus(holders[1])).toBe('RUNNING');
    await Promise.all(holders.map((holder) => holder.release()));
    expect(isAlive(readRecord(folder).id)).toBe(false);
  });

  test('a command outlasts a server that dies between its start and the first connection', async () => {
    const dying = join(scratch, 'dying');
    const script = [
      '#!/bin/sh',
      `[ -e '${dying}.died' ] && exec '${program}' "$@"`,
      `touch '${dying}.died'`,
      'while [ "$1" != --port ]; do shift; done',
      'echo "Server: localhost:$2"',
      'sleep 4',
    ];
    writeFileSync(dying, script.join('\n'), { mode: 0o755 });
    const time = '2024-04-01T10:00:00';
    const source = writeObjects(join(scratch, 'source'), { [pismoKey(time)]: event('a', time) });
    const env = { XDG_CACHE_HOME: scratch, SALVAGE_TEMPORAL_BIN: dying };
    const { code, stderr } = await salvage(['recover', '--source', source, '--dest', join(scratch, 'dest')], {
      home,
      env,
    });
    expect([code, stderr]).toEqual([0, expect.stringContaining('The Temporal server stopped. Starting it again.')]);
  });

  test('replaces a frozen orphan', async () => {
    const first = await hold();
    await first.signalGroup('SIGKILL');
    process.kill(pidOf(first.server), 'SIGSTOP');
    await startWorkflow(await hold());
    expect(isAlive(first.server)).toBe(false);
  });

  test('leaves alone a process that has the recorded pid', async () => {
    const bystander = spawn('sleep', ['100']);
    const id = identify(bystander.pid);
    started.push(id);
    mkdirSync(folder, { recursive: true });
    writeRecord(folder, { id: `${bystander.pid}-earlier`, port: 1, uiPort: 2, ready: true });
    await (await hold()).release();
    expect(isAlive(id)).toBe(true);
  });

  test('ends an orphan whose home was deleted', async () => {
    const first = await hold();
    await first.signalGroup('SIGKILL');
    rmSync(home, { recursive: true });
    await startWorkflow(await hold());
    expect(isAlive(first.server)).toBe(false);
  });

  test('leaves a server in use to its holder when the home is deleted', async () => {
    const first = await hold();
    rmSync(home, { recursive: true });
    const second = await hold();
    expect(isAlive(first.server)).toBe(true);
    await first.release();
    expect([first.server, second.server].map(isAlive)).toEqual([false, true]);
  });

  test.each([
    ['garbage', 'garbage'.repeat(1000)],
    ['empty', ''],
  ])('sets a database aside that is %s', async (_, content) => {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'temporal.db'), content);
    writeFileSync(join(folder, 'server.json'), content);
    const holder = await hold();
    expect(holder.lines).toEqual([expect.stringContaining('was damaged')]);
    expect(readdirSync(folder).filter((name) => /^damaged-\d+\.db$/.test(name))).toHaveLength(1);
    await startWorkflow(holder);
  });

  test.each([
    ['SALVAGE_TEMPORAL_BIN', '/no/such/program'],
    ['SALVAGE_TEMPORAL_BIN', process.execPath],
    ['SALVAGE_HOME', join(HOLDER, 'below-a-file')],
  ])('names %s when it is %s', async (variable, value) => {
    expect((await hold('', { [variable]: value })).error).toMatch(new RegExp(`^UsageError: .*${variable}`));
  });

  test('names every way out when there is no program and the download fails', async () => {
    const proxy = await startForwardProxy();
    const bare = { SALVAGE_TEMPORAL_BIN: '', MAMBA_EXE: '', CONDA_EXE: '', PATH: scratch, NO_PROXY: '', no_proxy: '' };
    const { error } = await hold('', { ...bare, ...proxy.env }).finally(proxy.stop);
    expect(error).toMatch(/^UsageError: .*answered 403.*PATH.*SALVAGE_TEMPORAL_BIN.*micromamba.*--address/);
    expect(proxy.asked).toEqual(['github.com:443']);
  });
});
