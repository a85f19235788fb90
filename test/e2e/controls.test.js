import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { identify, isAlive } from '../../dist/worker/embedded/processes.js';
import { event, filesBelow, pismoKey, upload, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { isOfSample, startProxy } from '../support/s3-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { eventIds, rowsOf } from '../support/table.js';
import { describeWith } from '../support/tools.js';

describeWith('minio')('steering a run', () => {
  const folder = scratchFolder();
  const home = join(folder, 'home');
  const times = ['2024-04-01T10:00:00', '2024-04-02T10:00:00'];
  const [early, late] = times.map((time) => pismoKey(time));
  const serverId = () => JSON.parse(readFileSync(join(home, 'server/server.json'), 'utf8')).id;
  const children = [];
  let s3, proxy, source, clean, reads, holding;

  beforeAll(async () => {
    const archive = writeObjects(join(folder, 'archive'), {
      [early]: event('a', times[0]),
      [late]: event('b', times[1]),
    });
    await recoverDirectly({ source: archive, dest: join(folder, 'clean') });
    clean = await rowsOf(join(folder, 'clean'));
    s3 = await startS3();
    Object.assign(process.env, s3.env);
    source = `s3://${await s3.createBucket()}`;
    await upload(archive, { url: source, endpoint: s3.endpoint });
    // The late object does not come while `holding`, which keeps a run open at no cost.
    const decide = async ({ operation, key, headers }) => {
      if (operation !== 'GetObject' || isOfSample({ headers })) return;
      reads.push(key);
      if (key === late) await until(() => !holding);
    };
    proxy = await startProxy(s3.endpoint, { decide });
  });
  beforeEach(() => {
    [reads, holding] = [[], true];
  });
  afterEach(() => {
    holding = false;
    for (const child of children.splice(0)) child.kill();
  });
  afterAll(() => Promise.all([proxy?.stop(), s3?.stop()]));

  function verbsFor(name) {
    const dest = join(folder, name);
    const options = { home, env: s3.env };
    const start = (...args) => {
      const started = startSalvage([...args, '--dest', dest, '--json'], options);
      children.push(started.child);
      return started;
    };
    return {
      dest,
      start,
      run: (...args) => salvage([...args, '--dest', dest, '--json'], options),
      recover: ['recover', '--source', source, '--source-endpoint', proxy.endpoint],
      halfDone: () => until(() => reads.includes(late) && filesBelow(join(dest, 'events')).length === 1),
    };
  }

  test('a detached run is watched, paused, killed, and resumed by a process that takes its work on', async () => {
    const { dest, start, run, recover, halfDone } = verbsFor('detached');
    const { runId, pid } = (await run(...recover, '--detach')).json;
    const id = identify(pid);
    children.push({ kill: () => isAlive(id) && process.kill(pid) });
    await halfDone();
    const watching = start('status', '--watch');
    expect((await run('pause')).json).toEqual({ runId, status: 'paused' });
    await watching.heard(/paused/);
    expect((await run('status')).json).toMatchObject({ runId, status: 'paused', written: 1 });

    process.kill(pid, 'SIGTERM');
    expect(await watching.done).toMatchObject({ code: 1, json: { runId, status: 'interrupted' } });
    holding = false;
    expect(await run('resume')).toMatchObject({ code: 0, json: { runId, status: 'completed', written: 2 } });
    expect(await rowsOf(dest)).toEqual(clean);
    expect(await run('pause')).toMatchObject({ code: 2, stderr: expect.stringMatching(/nothing to pause/) });
  });

  test('after kill -9 of the command and of its server, the same command finishes the same run', async () => {
    const { dest, start, run, recover, halfDone } = verbsFor('killed');
    const first = start(...recover);
    const [, runId] = await first.heard(/Started run ([\d-]+)/);
    await halfDone();
    first.child.kill('SIGKILL');
    process.kill(Number.parseInt(serverId(), 10), 'SIGKILL');
    await first.done;
    [reads, holding] = [[], false];
    expect(await run(...recover)).toMatchObject({ code: 0, json: { runId, written: 2 } });
    expect(reads).toEqual([late]);
    expect(await rowsOf(dest)).toEqual(clean);
  });

  test('Ctrl-C leaves no process, a deleted destination starts afresh, and a cancelled run is retried', async () => {
    const { dest, start, run, recover, halfDone } = verbsFor('stopped');
    const first = start(...recover);
    const [, runId] = await first.heard(/Started run ([\d-]+)/);
    await halfDone();
    await run('pause');
    first.child.kill('SIGINT');
    expect(await first.done).toMatchObject({ code: 1, stderr: expect.stringMatching(/Run the same command to go on/) });
    expect(isAlive(serverId())).toBe(false);

    rmSync(dest, { recursive: true });
    reads = [];
    const second = start(...recover);
    const [, nextId] = await second.heard(/Started run ([\d-]+)/);
    expect(nextId).not.toBe(runId);
    await halfDone();
    expect(await run('cancel')).toMatchObject({ code: 0, json: { runId: nextId, status: 'cancelled' } });
    expect(await second.done).toMatchObject({ code: 1, json: { status: 'cancelled', written: 1 } });
    expect(await eventIds(dest)).toEqual(['a']);

    holding = false;
    expect(await run('retry')).toMatchObject({ code: 0, json: { objects: { read: 1, alreadyDone: 1 } } });
    expect(await rowsOf(dest)).toEqual(clean);
  });
});
