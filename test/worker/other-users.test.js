// What a user of the same machine can do with the embedded server, which has no login.

import { execFile } from 'node:child_process';
import { chmodSync, chownSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client, Connection } from '@temporalio/client';
import { defaultPayloadConverter } from '@temporalio/common';
import { jobOf, syncJobOf } from '../../dist/client/config/job.js';
import { identityOf } from '../../dist/client/temporal/identity.js';
import { newRunId } from '../../dist/model/run.js';
import { EMBEDDED_PACE as pace } from '../../dist/model/workflow-io.js';
import { pidOf } from '../../dist/worker/embedded/processes.js';
import { readRecord } from '../../dist/worker/embedded/record.js';
import { signingCodec } from '../../dist/worker/embedded/signatures.js';
import { event, filesBelow, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { KEYS, smallArchive, TIMES } from '../support/small-table.js';
import { eventIds, rowsOf } from '../support/table.js';
import { describeWith } from '../support/tools.js';

const root = scratchFolder();
chmodSync(root, 0o755);
const NOBODY = { uid: 65534, gid: 65534 };
const asRoot = process.getuid?.() === 0 ? test : test.skip;
const PAN = '4111111111111111';

describeWith('temporal')('another user', () => {
  let [home, cleanUps] = [];
  beforeEach(() => {
    [home, cleanUps] = [mkdtempSync(join(root, 'home-')), []];
  });
  afterEach(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });
  const run = (...args) => salvage([...args, '--json'], { home });
  function start(...args) {
    const command = startSalvage([...args, '--json'], { home });
    cleanUps.push(() => command.child.kill('SIGINT') && command.done);
    return command;
  }
  /** A server, and a client without the home's key. */
  async function serve(...args) {
    const server = start('server', ...args);
    const { address, workflowId } = JSON.parse(
      await until(() => server.output.stdout.endsWith('\n') && server.output.stdout),
    );
    const connection = await Connection.connect({ address });
    cleanUps.push(() => connection.close());
    return { server, workflowId, client: new Client({ connection }) };
  }
  const closed = (client, type) =>
    client.workflow.count(`WorkflowType = '${type}' AND ExecutionStatus != 'Running'`).then(({ count }) => count);

  asRoot('changes no row and reads no event, as the user nobody', async () => {
    const { source, dest } = smallArchive(root);
    writeObjects(source, { [KEYS[0]]: event('a', TIMES[0], { pan: PAN }) });
    await recoverDirectly({ source, dest });
    const [before, loot] = [await rowsOf(dest), join(root, 'loot')];
    mkdirSync(loot);
    chownSync(loot, NOBODY.uid, NOBODY.gid);
    chmodSync(home, 0o755);
    const { client, workflowId } = await serve('--dest', dest);
    const port = /--http-port\0(\d+)/.exec(
      readFileSync(`/proc/${pidOf(readRecord(join(home, 'server')).id)}/cmdline`, 'utf8'),
    )[1];
    const asNobody = async (script) =>
      (await promisify(execFile)(process.execPath, ['-e', script], { ...NOBODY, cwd: '/', env: {} })).stdout;
    const ask = (path, body) => {
      const request = JSON.stringify([
        `http://127.0.0.1:${port}/api/v1/namespaces/default/workflows${path}`,
        body && { method: 'POST', body: JSON.stringify(body) },
      ]);
      return asNobody(
        `const [url, init] = ${request}; fetch(url, init ?? {}).then(async (reply) => console.log(reply.status, await reply.text()))`,
      );
    };
    let ended = 0;
    const sendAndWait = async (path, body) => {
      expect(await ask(path, body)).toMatch(/^200/);
      ended++;
      await until(async () => (await closed(client, 'recoveryWorkflow')) >= ended);
    };

    for (const more of [{ rerun: false }, { force: true }, { modules: [] }])
      await sendAndWait(`/${workflowId}/signal/rollback`, { input: [{ from: '2024-04-01', ...more }] });
    const theft = { runId: newRunId(), kind: 'recover', job: await jobOf({ source, dest: loot }), pace };
    await sendAndWait('/theft', {
      workflowType: { name: 'recoveryWorkflow' },
      taskQueue: { name: 'salvage' },
      input: [theft],
    });
    expect([
      await rowsOf(dest),
      filesBelow(loot),
      (await run('report', '--dest', dest)).stdout.includes('rollback"'),
    ]).toEqual([before, [], false]);

    await sendAndWait(`/${workflowId}/signal/rollback`, { input: [{ from: '2024-04-01' }] });
    expect(await eventIds(dest)).toEqual([...'abcd']);
    expect((await run('status', '--dest', dest)).json).toMatchObject({ runKind: 'rollback', written: 4 });
    const histories = [];
    for await (const { workflowId: id } of client.workflow.list()) histories.push(await ask(`/${id}/history`));
    expect(histories.join()).toMatch(/takes only a plain rollback/);
    expect(histories.join()).toMatch(/not sent by a salvage command/);
    expect(histories.join()).not.toContain(PAN);
    for (const path of [join(home, 'server/temporal.db'), join(home, 'server/signing.key'), join(source, KEYS[0])])
      expect(await asNobody(`fs.readFile(${JSON.stringify(path)}, (error) => console.log(error?.code))`)).toBe(
        'EACCES\n',
      );
    expect([home, join(home, 'server/temporal.db')].map((path) => statSync(path).mode & 0o077)).toEqual([0, 0]);
  });

  test('has no step run for a workflow of their own', async () => {
    const { source, dest } = smallArchive(root);
    const { client } = await serve();
    const [{ workflowService: service }, namespace] = [client, 'default'];
    const handle = await client.workflow.start('theirs', { workflowId: 'theirs', taskQueue: 'theirs' });
    const { taskToken } = await client.withDeadline(Date.now() + 60_000, () =>
      service.pollWorkflowTaskQueue({ namespace, taskQueue: { name: 'theirs' } }),
    );
    const input = {
      runId: newRunId(),
      kind: 'recover',
      job: await jobOf({ source, dest }),
      workflowId: 'w',
      taskQueue: 'q',
    };
    const scheduleActivityTaskCommandAttributes = {
      ...{ activityId: '1', activityType: { name: 'beginRun' }, taskQueue: { name: 'salvage' } },
      ...{ input: { payloads: [defaultPayloadConverter.toPayload(input)] }, startToCloseTimeout: { seconds: 60 } },
    };
    await service.respondWorkflowTaskCompleted({
      namespace,
      taskToken,
      commands: [{ commandType: 1, scheduleActivityTaskCommandAttributes }],
    });
    const ending = (each) => each.activityTaskFailedEventAttributes ?? each.activityTaskCompletedEventAttributes;
    const { failure } = await until(async () => (await handle.fetchHistory()).events.map(ending).find(Boolean));
    expect([failure.message, existsSync(dest)]).toEqual([
      expect.stringContaining('not sent by a salvage command'),
      false,
    ]);
  });

  asRoot('cannot supply the home', async () => {
    chownSync(home, NOBODY.uid, NOBODY.gid);
    expect(await run('schedule', 'list')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/belongs to another user.*SALVAGE_HOME/),
    });
  });

  test('neither approves a heal nor ends its pause, even with a copy of what the owner sent', async () => {
    const { source, dest } = smallArchive(root);
    const consumer = await startConsumer(({ method }) => (method === 'GET' ? { status: 200, text: 'a\n' } : {}));
    cleanUps.push(consumer.stop);
    const { client } = await serve();
    start(
      'heal',
      '--source',
      source,
      '--dest',
      dest,
      '--have',
      `${consumer.url}/ids`,
      '--target',
      `${consumer.url}/events`,
      '--yes',
      '--max-heal',
      '1',
    );
    const { workflowId } = await until(
      async () =>
        (await client.workflow.list({ query: "WorkflowType = 'healWorkflow'" })[Symbol.asyncIterator]().next()).value,
    );
    const heal = client.workflow.getHandle(workflowId);
    const progress = () => heal.query('progress');
    const { runId } = await until(async () => (await progress()).phase === 'waiting' && progress());

    await heal.signal('pause');
    await run('resume', '--dest', dest, '--run', runId);
    expect(await progress()).toMatchObject({ paused: false });
    const { input } = (await heal.fetchHistory()).events
      .map((each) => each.workflowExecutionSignaledEventAttributes)
      .findLast((each) => each?.signalName === 'resume');
    await heal.signal('pause');
    for (const signalName of ['approve', 'resume']) {
      await heal.signal(signalName);
      await client.workflowService.signalWorkflowExecution({
        namespace: 'default',
        workflowExecution: { workflowId },
        signalName,
        input,
      });
    }
    expect(await progress()).toMatchObject({ phase: 'waiting', paused: true });
    expect(await run('approve', '--dest', dest)).toMatchObject({ code: 0 });
    const posts = () => consumer.requests.filter(({ method }) => method === 'POST').length;
    expect(posts()).toBe(0);
    await run('resume', '--dest', dest, '--run', runId);
    await until(() => posts() === 3);
  });

  test('gains nothing from an upgrade, after which an unsigned open run and schedule from before it go on', async () => {
    const [open, synced] = [smallArchive(root), smallArchive(root)];
    const { client, server } = await serve();
    const [job, runId] = [await jobOf(open), newRunId()];
    const { workflowId, queue } = identityOf(job);
    await client.workflow.start('recoveryWorkflow', {
      workflowId,
      taskQueue: queue,
      memo: { runId, kind: 'recover' },
      args: [{ runId, kind: 'recover', job, pace }],
    });
    const args = [
      { job: await syncJobOf({ ...synced, primordialDate: '2024-04-01', snapshotTime: '2024-04-04' }), pace },
    ];
    const action = { type: 'startWorkflow', workflowType: 'syncWorkflow', taskQueue: 'salvage', args };
    await client.schedule.create({
      scheduleId: 'old',
      spec: {},
      action,
      memo: { salvage: { ...synced, when: 'never' } },
    });
    await until(async () => (await client.schedule.list()[Symbol.asyncIterator]().next()).value);
    server.child.kill('SIGINT');
    await server.done;
    rmSync(join(home, 'server/signing.key'));

    const upgraded = await serve();
    expect(upgraded.server.output.stderr).toMatch(/are taken as yours: recover-.*old/);
    expect((await run('recover', '--source', open.source, '--dest', open.dest)).json).toMatchObject({
      runId,
      written: 4,
    });
    expect((await run('schedule', 'list')).stdout).toContain('"old"');
    await upgraded.client.schedule.getHandle('old').trigger();
    await until(() => closed(upgraded.client, 'syncWorkflow'));
    expect(await eventIds(synced.dest)).toEqual([...'abcd']);
    const later = upgraded.client.workflow.execute('syncWorkflow', {
      workflowId: 'later',
      taskQueue: 'salvage',
      args: [{ ...args[0], failIfIncomplete: true }],
    });
    await expect(later).rejects.toMatchObject({ cause: { type: 'UsageError' } });
  });
});

test('an unsigned rollback is refused where other rows would come back', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  writeObjects(settings.source, { [KEYS[0]]: event('other', TIMES[0]) });
  await expect(rollbackDirectly(settings, { unsigned: { from: '2024-04-01' } })).rejects.toThrow(/source has changed/);
  expect(await eventIds(settings.dest)).toEqual([...'abcd']);
});

test('a signature holds for one payload, one key and one task queue', async () => {
  const codec = (key, queue) => signingCodec(() => Buffer.from(key), queue, new Set());
  const [signed] = await codec('key', 'a').encode([
    { metadata: { encoding: Buffer.from('json/plain') }, data: Buffer.from('1') },
  ]);
  const read = async (reader, payload) => String((await reader.decode([payload]))[0].data);
  expect(await read(codec('key', 'a'), signed)).toBe('1');
  for (const other of [codec('key', 'b'), codec('other', 'a')])
    expect(await read(other, signed)).toBe('{"unsigned":1}');
  expect(await read(codec('key', 'a'), { ...signed, data: Buffer.from('1,"job":2') })).toBe('{"unsigned":null}');
});
