import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { writeDemoArchive } from '../../dist/formats/pismo/demo-archive.js';
import { startBrowser } from '../support/browser.js';
import { isOfSample, startProxy } from '../support/s3-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { describeWith, toolPath } from '../support/tools.js';

const MAIN = fileURLToPath(new URL('../../dist/client/main.js', import.meta.url));
const DAYS = ['2024-04-01', '2024-04-02', '2024-04-03'];
const HELD_HOUR = '06';
/** A folder to save the pictures of docs/images in. */
const PICTURES = process.env.SALVAGE_SCREENSHOTS;

/** Holds back each day's second object, so that its conversion waits at a known byte. */
function holdConversions() {
  const held = new Set();
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  async function decide({ operation, bucket, key, headers }) {
    if (isOfSample({ headers })) return undefined;
    if (operation !== 'GetObject' || bucket !== 'archive' || !key.includes(`/${HELD_HOUR}/data`)) return undefined;
    held.add(key);
    return released;
  }
  return { decide, release, held };
}

/** Tries `check` until it stops throwing. */
async function eventually(check, patienceMs = 20_000) {
  const deadline = Date.now() + patienceMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(250);
    }
  }
}

describeWith(
  'temporal',
  'minio',
  'chromium',
)('the Web UI during a recovery', () => {
  const cleanUps = [];
  const hold = holdConversions();
  const sizes = new Map();
  const output = { stdout: '', stderr: '' };
  let page, exited, runId, recoveryUrl, workflowsUrl;

  const shownText = () => page.locator('body').innerText();
  const picture = (name) => PICTURES && page.screenshot({ path: join(PICTURES, `${name}.png`) });

  beforeAll(async () => {
    const home = await mkdtemp(join(tmpdir(), 'salvage-web-ui-'));
    cleanUps.push(() => rm(home, { recursive: true, force: true }));
    const s3 = await startS3();
    cleanUps.push(s3.stop);
    await Promise.all([s3.createBucket('archive'), s3.createBucket('lake')]);
    await writeDemoArchive({
      put(Key, Body) {
        sizes.set(Key, Body.length);
        return s3.client.send(new PutObjectCommand({ Bucket: 'archive', Key, Body }));
      },
    });
    const proxy = await startProxy(s3.endpoint, hold);
    cleanUps.push(proxy.stop);
    const browser = await startBrowser();
    cleanUps.push(browser.stop);
    page = browser.page;

    const flags = [
      ...['--source', 's3://archive', '--source-endpoint', proxy.endpoint],
      ...['--dest', 's3://lake/recovered', '--dest-endpoint', s3.endpoint],
      ...['--from', DAYS[0], '--to', DAYS.at(-1), '--threads', '2', '--json'],
    ];
    // The user's own Temporal settings must not send this run to a cluster.
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('TEMPORAL_'));
    const env = {
      ...Object.fromEntries(inherited),
      ...s3.env,
      TEMPORAL_CONFIG_FILE: join(home, 'temporal.toml'),
      SALVAGE_HOME: home,
      SALVAGE_TEMPORAL_BIN: await toolPath('temporal'),
    };
    const cli = spawn(process.execPath, [MAIN, 'recover', ...flags], { env, stdio: ['ignore', 'pipe', 'pipe'] });
    exited = once(cli, 'close');
    cleanUps.push(() => cli.kill() && exited);
    for (const stream of ['stdout', 'stderr']) {
      cli[stream].on('data', (text) => {
        output[stream] += text;
      });
    }
    const started = /Started run (\S+)\. Web UI: ((http:\S+\/workflows)\/\S+)\n/;
    await eventually(() => expect(output.stderr).toMatch(started), 60_000);
    [, runId, recoveryUrl, workflowsUrl] = started.exec(output.stderr);
    await eventually(() => expect(hold.held.size).toBe(DAYS.length));
  });

  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  test('the printed link opens the recovery, with its source, destination and days', async () => {
    await page.goto(recoveryUrl);
    await eventually(async () => {
      const text = await shownText();
      for (const part of ['Running', 'recoveryWorkflow', 's3://archive', 's3://lake/recovered']) {
        expect(text).toContain(part);
      }
      for (const day of DAYS) expect(text).toContain(`Recover ${day}`);
    });
    await picture('recovery');
  });

  test('the list of workflows has a child for each day', async () => {
    await page.goto(workflowsUrl);
    await eventually(async () => {
      const text = await shownText();
      for (const day of DAYS) expect(text).toContain(`day-${day}-of-${runId}`);
    });
  });

  test.each(DAYS)('the conversion of %s shows its stage and the bytes done', async (day) => {
    const keys = [...sizes.keys()].filter((key) => key.includes(day));
    const waitedFor = keys.find((key) => hold.held.has(key));
    const bytesOf = (some) => some.reduce((total, key) => total + sizes.get(key), 0);
    const bytesDone = bytesOf(keys.filter((key) => key < waitedFor));

    await page.goto(workflowsUrl);
    await page
      .getByRole('link', { name: `day-${day}-of-${runId}` })
      .first()
      .click();
    await page.locator('a[href*="/pending-activities"]').first().click();
    await eventually(async () => {
      const text = await shownText();
      expect(text).toContain('convertObject');
      const heartbeat = JSON.parse(/\{\s*"stage"[^}]*\}/.exec(text)?.[0] ?? 'null');
      expect(heartbeat).toMatchObject({ stage: 'convert', bytesDone, bytesTotal: bytesOf(keys) });
      expect(keys).toContain(heartbeat.object);
    });
    if (day === DAYS[0]) await picture('heartbeat');
  });

  test('the run that was watched completes once the source answers', async () => {
    hold.release();
    expect(await exited).toEqual([3, null]);
    expect(JSON.parse(output.stdout)).toMatchObject({ runId, status: 'completed', written: 5999, rejected: 2 });
  });
});
