// What the Web UI shows of runs that are stuck, that fail, and that were never runs.

import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { status } from '../../dist/client/api.js';
import { upload } from '../support/archive.js';
import { startBrowser } from '../support/browser.js';
import { scratchFolder, startSalvage, until } from '../support/cli.js';
import { at, keyAt, objectsAt, range } from '../support/hourly.js';
import { isOfSample, startProxy } from '../support/s3-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { caseIn } from '../support/sources.js';
import { describeWith } from '../support/tools.js';

/** A folder to save the pictures of docs/images in. */
const PICTURES = process.env.SALVAGE_SCREENSHOTS;
const root = scratchFolder();

describeWith(
  'temporal',
  'minio',
  'chromium',
)('the Web UI', () => {
  const cleanUps = [];
  const options = { home: join(root, 'home') };
  let answer = () => undefined;
  let page, client, source, destEndpoint;
  const destOf = (name) => ['--dest', `s3://lake/${name}`, '--dest-endpoint', destEndpoint];

  const picture = (name) => PICTURES && page.screenshot({ path: join(PICTURES, `${name}.png`) });
  const recover = (name) => startSalvage(['recover', ...source, ...destOf(name), '--threads', '2', '--json'], options);
  const linkOf = async ({ heard }) => (await heard(/Web UI: (http:\S+)\n/))[1];

  /** Loads the page again until its text has every pattern. */
  async function shows(url, ...patterns) {
    let text = '';
    const read = async () => {
      const texts = await Promise.all(
        page.frames().map((frame) =>
          frame
            .locator('body')
            .innerText({ timeout: 1000 })
            .catch(() => ''),
        ),
      );
      text = texts.join('\n');
      return patterns.every((pattern) => pattern.test(text));
    };
    // Each load gets longer than the last, or a busy machine would never finish drawing the page.
    let seconds = 2;
    const load = async () => {
      seconds *= 2;
      await page.goto(url);
      return until(read, undefined, seconds).catch(() => false);
    };
    await until(load, () => `${patterns.join(' and ')} in:\n${text}`, 50);
  }

  beforeAll(async () => {
    const s3 = await startS3();
    cleanUps.push(s3.stop);
    await Promise.all(['archive', 'lake'].map((name) => s3.createBucket(name)));
    destEndpoint = s3.endpoint;
    const proxy = await startProxy(s3.endpoint, {
      decide: (request) => (request.operation === 'GetObject' && !isOfSample(request) ? answer(request) : undefined),
    });
    cleanUps.push(proxy.stop);
    // An object that fails is tried for a twentieth of this time, which must outlast the test.
    options.env = { ...s3.env, SALVAGE_OUTAGE_SECONDS: '8000' };
    Object.assign(process.env, s3.env);
    await upload(caseIn(root, objectsAt(range(0, 72))).source, { url: 's3://archive', endpoint: s3.endpoint });
    source = ['--source', 's3://archive', '--source-endpoint', proxy.endpoint, '--from', at(0), '--to', at(72)];
    const browser = await startBrowser();
    cleanUps.push(browser.stop);
    page = browser.page;
    // It keeps the Web UI up after each run has ended.
    const server = startSalvage(['server', '--json'], options);
    cleanUps.push(() => server.child.kill('SIGINT') && server.done);
    await until(() => server.output.stdout.endsWith('\n'));
    const connection = await Connection.connect({ address: JSON.parse(server.output.stdout).address });
    cleanUps.push(() => connection.close());
    client = new Client({ connection });
  });

  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  test('counts 71 of 72 objects, says what each day is doing, and keeps the facts after the end', async () => {
    answer = ({ key }) => (key === keyAt(47) ? 'slow-down' : undefined);
    const running = recover('stuck');
    cleanUps.push(() => running.child.kill() && running.done);
    const link = await linkOf(running);
    const details = `${link}/${(await client.workflow.getHandle(link.split('/').at(-1)).describe()).runId}`;
    await shows(
      `${details}/user-metadata`,
      /71 of 72 objects converted; 1 of 3 days done/,
      /2024-04-02: retrying, 23 of 24 objects converted: .*SlowDown/,
      /2024-04-03: waiting for 2024-04-02 to commit, 24 of 24/,
    );
    await picture('details');
    const handle = client.workflow.getHandle(link.split('/').at(-1));
    await handle.signal('pause');
    await shows(`${details}/user-metadata`, /Paused/, /2024-04-03: paused/);
    answer = () => undefined;
    await handle.signal('resume');
    expect((await running.done).code).toBe(0);
    await shows(
      `${details}/memo`,
      /s3:\/\/archive/,
      /stuck/,
      /from 2024-04-01T00:00/,
      /completed: 72 of 72 objects read/,
    );
  });

  test('shows a run that read nothing as failed, with the reason and the next step', async () => {
    answer = () => 'archived';
    const running = recover('unread');
    const link = await linkOf(running);
    expect(await running.done).toMatchObject({ code: 1, json: { status: 'incomplete', objects: { failed: 72 } } });
    await shows(link, /Failed/, /72 of 72 objects could not be read/, /salvage retry --dest/);
    await picture('failed');
  });

  test('a dry run or a refusal is no run, and a standby ends with its command', async () => {
    const dest = 's3://lake/unread';
    const before = await status({ dest, destEndpoint });
    const standby = async () => {
      const server = startSalvage(['server', ...destOf('unread')], options);
      cleanUps.push(() => server.child.kill() && server.done);
      const [link, id] = await until(() => /http:\S+(standby-\w+)/.exec(server.output.stdout));
      const { runId } = await client.workflow.getHandle(id).describe();
      return { server, link: `${link}/${runId}`, handle: client.workflow.getHandle(id, runId) };
    };
    const { server, link, handle } = await standby();
    await handle.signal('rollback', { from: '03/04/2024' });
    await shows(`${link}/user-metadata`, /refused\. "from": "03\/04\/2024" is ambiguous/, /s3:\/\/archive/);
    await handle.signal('rollback', { from: at(0), dryRun: true });
    await shows(`${link}/user-metadata`, /would withdraw 0 rows/, /no run was recorded/);
    expect(await status({ dest, destEndpoint })).toEqual(before);
    server.child.kill('SIGINT');
    await server.done;
    await expect(handle.signal('rollback', { from: at(0) })).rejects.toThrow(/already completed|not found/);

    const killed = await standby();
    killed.server.child.kill('SIGKILL');
    await until(async () => (await killed.handle.describe()).status.name === 'TERMINATED');
  });
});
