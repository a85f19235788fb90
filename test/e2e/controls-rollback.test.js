import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { shellWord } from '../../dist/model/printable.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { startBrowser } from '../support/browser.js';
import { MAIN, salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { eventIds, rowsOf, selectFrom } from '../support/table.js';
import { testWith } from '../support/tools.js';

const { SALVAGE_TEMPORAL_BIN } = process.env;
const folder = scratchFolder();
const home = join(folder, 'home');
const times = ['2024-04-01T06:00:00', '2024-04-01T18:00:00'];
const from = '2024-04-01T12:00:00Z';
const lateKey = pismoKey(times[1]);

async function recovered(name) {
  const objects = { [pismoKey(times[0])]: event('a', times[0]), [lateKey]: event('b', times[1]) };
  const [source, dest] = [writeObjects(join(folder, `${name}-archive`), objects), join(folder, name)];
  const { runId } = await recoverDirectly({ source, dest });
  return {
    source,
    dest,
    clean: await rowsOf(dest),
    run: (...args) => salvage([...args, '--dest', dest, '--json'], { home }),
    ofFirstRun: async () =>
      (await selectFrom(dest, 'events', `from t where _run_id = '${runId}' order by event_id`)).map(
        (row) => row.event_id,
      ),
  };
}

test('a rollback previews, needs --yes, checks the source, reruns, and is undone by restore', async () => {
  const { source, dest, clean, run, ofFirstRun } = await recovered('plain');
  expect((await run('rollback', '--from', from, '--dry-run')).json).toMatchObject({ rows: 1, keys: [lateKey] });
  expect(await run('rollback', '--from', from)).toMatchObject({ code: 2, stderr: expect.stringMatching(/Add --yes/) });
  expect(await run('rollback', '--from', '2030-01-01')).toMatchObject({ code: 0, json: { rows: 0 } });
  renameSync(join(source, lateKey), join(folder, 'aside'));
  expect(await run('rollback', '--from', from, '--yes')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(lateKey),
  });
  renameSync(join(folder, 'aside'), join(source, lateKey));
  expect(await ofFirstRun()).toEqual(['a', 'b']);

  expect(await run('rollback', '--from', from, '--yes')).toMatchObject({ code: 0, json: { status: 'done', rows: 1 } });
  expect([await rowsOf(dest), await ofFirstRun()]).toEqual([clean, ['a']]);
  expect((await run('status')).json.runKind).toBe('rollback');
  expect((await salvage(['status', '--dest', dest], { home })).stdout).toMatch(
    /completed\n {2}Reads +only what a rollback/,
  );
  expect(await run('restore')).toMatchObject({ code: 0, json: { rows: 1 } });
  expect([await rowsOf(dest), await ofFirstRun()]).toEqual([clean, ['a', 'b']]);
});

// The `script` of other systems takes other flags.
(process.platform === 'linux' ? test : test.skip)('on a terminal a rollback asks first', async () => {
  const { dest } = await recovered('asked');
  const answer = async (keys) => {
    const words = [process.execPath, MAIN, 'rollback', '--dest', dest, '--from', from, '--no-rerun', '--threads', '1'];
    const terminal = spawn('script', ['-qec', words.map(shellWord).join(' '), '/dev/null'], {
      env: { PATH: process.env.PATH, HOME: process.env.HOME, SALVAGE_HOME: home, SALVAGE_TEMPORAL_BIN },
    });
    let shown = '';
    terminal.stdout.on('data', (text) => {
      shown += text;
    });
    await until(() => /withdraw 1 row of 1 object.*\[y\/N\]/s.test(shown));
    terminal.stdin.write(keys);
    const [code] = await once(terminal, 'close');
    return [code, await eventIds(dest), /Nothing was rolled back/.test(shown)];
  };
  expect(await answer('\r')).toEqual([1, ['a', 'b'], true]);
  expect(await answer('\x03')).toEqual([1, ['a', 'b'], true]);
  expect(await answer('y\r')).toEqual([0, ['a'], false]);
});

testWith('chromium')('the Web UI sends a rollback after the end of a run', async () => {
  const { dest, clean, ofFirstRun } = await recovered('browsed');
  const server = startSalvage(['server', '--dest', dest], { home });
  const { page, stop } = await startBrowser();
  try {
    const [address] = await until(() => /http:\S+standby-\w+/.exec(server.output.stdout));
    await page.goto(address);
    await page.waitForURL(/timeline|history/);
    await page.getByRole('button', { name: 'More Actions' }).click();
    await page.getByRole('menuitem', { name: 'Send a Signal' }).click();
    const dialog = page.getByRole('dialog');
    await dialog.getByRole('button', { name: 'Select a signal' }).click();
    await dialog.getByRole('option', { name: 'rollback' }).click();
    await dialog.locator('.cm-content').fill(JSON.stringify({ from }));
    await dialog.getByRole('button', { name: 'Submit' }).click();
    await until(async () =>
      (await salvage(['status', '--dest', dest, '--json'], { home })).stdout.includes('withdrew 1 row'),
    );
    expect([await rowsOf(dest), await ofFirstRun()]).toEqual([clean, ['a']]);
  } finally {
    server.child.kill('SIGINT');
    await Promise.all([stop(), server.done]);
  }
});
