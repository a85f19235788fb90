import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { reworded } from '../../dist/client/cli/output.js';
import { STARTED_AT } from '../../dist/client/cli/started-at.js';
import { jobOf, syncJobOf } from '../../dist/client/config/job.js';
import { replayRequestOf } from '../../dist/client/config/replay-request.js';
import { STOPPED_RUN } from '../../dist/client/temporal/observer.js';
import { endReplay } from '../../dist/deliver/replay/end.js';
import { freeze } from '../../dist/deliver/replay/frozen.js';
import { openStore } from '../../dist/stores/open.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { invoked } from '../support/command-line.js';
import { recoverDirectly } from '../support/direct.js';

const folder = scratchFolder();
const now = Date.parse('2024-04-01T13:00:00.750Z');
const source = writeObjects(join(folder, 'archive'), {
  [pismoKey('2024-04-01T10:00:00')]: event('a', '2024-04-01T10:00:00'),
});
const places = ['--source', source, '--dest', join(folder, 'new')];
const invoke = (...args) => invoked(args, { folder, now });

test.each([
  ['3h', '2024-04-01T10:00:00Z'],
  ['1h30m', '2024-04-01T11:30:00Z'],
  ['2 days ago', '2024-03-30T13:00:00Z'],
  ['20240301', '20240301'],
])('--from %s is %s', async (given, from) => {
  expect((await invoke('recover', ...places, '--from', given)).settings.from).toBe(from);
});

test.each([
  ['3M', /minutes or months/],
  ['99999d', /before 1970/],
  ['3', /not a date or a time/],
  ['1h30', /not a date or a time/],
])('--from %s is refused', async (given, message) => {
  const job = invoke('recover', ...places, '--from', given).then(({ settings }) => jobOf(settings));
  await expect(job).rejects.toThrow(message);
});

test('the moments are said, make the job of the absolute command, and are what to go on with', async () => {
  const [from, to] = ['2024-04-01T10:00:00Z', '2024-04-01T12:00:00Z'];
  const { settings, said } = await invoke('recover', ...places, '--from', '3h', '--to', '1h');
  expect(said).toBe(`--from 3h is ${from}, and --to 1h is ${to}.\n`);
  expect(reworded(STOPPED_RUN)).toContain(
    `Run the command with --from ${from} in place of 3h and --to ${to} in place of 1h to go on`,
  );
  const absolute = await invoke('recover', ...places, '--from', from, '--to', to);
  expect([await jobOf(absolute.settings), absolute.said]).toEqual([await jobOf(settings), '']);
  expect(reworded(STOPPED_RUN)).toContain('Run the same command to go on');
});

test("a schedule's job, a rollback and a config file get moments too", async () => {
  const { settings } = await invoke('schedule', 'create', ...places, '--primordial-date', '1d');
  expect((await syncJobOf(settings)).sync.primordial).toBe(Date.parse('2024-03-31T13:00:00Z'));
  const rollback = await invoke('rollback', '--dest', 'x', '--written-since', '10m');
  expect(rollback.settings.writtenSince).toBe('2024-04-01T12:50:00Z');
  const config = join(folder, 'window.yaml');
  writeFileSync(config, 'from: 3h');
  expect((await invoke('recover', ...places, '--config', config)).settings.from).toBe('2024-04-01T10:00:00Z');
  expect((await invoke('sync', ...places, '--config', config)).said).toBe('');
});

test('a detached run has the moment that its command said', async () => {
  const [dest, home] = [join(folder, 'detached'), join(folder, 'home')];
  const started = await salvage(['recover', '--source', source, '--dest', dest, '--from', '3h', '--detach'], { home });
  const [, said] = /--from 3h is (\S+Z)/.exec(started.stderr);
  const [, log] = /log (.*)\)/.exec(started.stdout);
  const { json } = await salvage(['status', '--dest', dest, '--watch', '--json'], { home });
  expect(Date.parse(json.window.from)).toBe(Date.parse(said));
  expect(readFileSync(log, 'utf8')).toContain(`--from 3h is ${said}.`);
});

test('a replay with a relative time is refused where an earlier one may have sent its events', async () => {
  const [dest, target] = [join(folder, 'table'), 'http://127.0.0.1:1/events'];
  await recoverDirectly({ source, dest });
  const replay = (flags, at = STARTED_AT, to = target) =>
    invoked(['replay', '--dest', dest, '--target', to, ...flags], { folder, now: at });
  const { key, sending } = replayRequestOf((await replay(['--from', '3h'])).settings);
  const events = [{ id: 'a', key: 'a', time: now, message: Buffer.from('{}') }];
  const { name, runId } = await freeze(await openStore({ url: dest }), `${key}-1`, sending, events);

  await expect(replay(['--from', '3h', '--again'])).rejects.toThrow(/is open/);
  await expect(replay(['--from', '3h'])).rejects.toThrow(`"salvage resume --run ${runId}"`);
  expect((await replay(['--from', '3h', '--dry-run'])).said).toMatch(/may send the same events twice/);
  await endReplay({ open: openStore }, { replay: { dest: { url: dest }, name, runId }, status: 'cancelled' });
  await expect(replay(['--from', '3h'])).rejects.toThrow(/is cancelled\..* twice\. To send/);

  const allowed = [
    await replay(['--from', '3h', '--again']),
    await replay(['--from', '2024-04-01']),
    await replay(['--from', '3h'], STARTED_AT, `${target}/other`),
    await replay(['--from', '3h'], STARTED_AT + 4 * 3_600_000),
  ];
  expect(allowed.filter(({ said }) => said.includes('twice'))).toEqual([]);
});
