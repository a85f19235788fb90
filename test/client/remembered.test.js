import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { plan } from '../../dist/client/api.js';
import { jobOf, syncJobOf } from '../../dist/client/config/job.js';
import { identityOf } from '../../dist/client/temporal/identity.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { invoked, pasted } from '../support/command-line.js';
import { recoverDirectly } from '../support/direct.js';

const folder = scratchFolder();
const time = '2024-04-01T10:00:00';
const [one, two] = ['one', 'two x'].map((name) =>
  writeObjects(join(folder, name), { [pismoKey(time, name)]: event(name, time) }),
);
const invoke = (...args) => invoked(args, { folder });
const JSON_FLAGS = ['--format', 'json', '--id-field', 'event_id', '--time-field', 'timestamp'];
const config = join(folder, 'columns.yaml');
writeFileSync(config, 'columns: { domain: text }');

let count = 0;
/** A destination that each of the commands has recovered into. */
async function destAfter(...commands) {
  const dest = join(folder, `table-${count++}`);
  for (const flags of commands) await recoverDirectly((await invoke('recover', '--dest', dest, ...flags)).settings);
  return dest;
}
async function idOf(verb, ...flags) {
  const { settings } = await invoke(verb, ...flags);
  return identityOf(await (verb === 'sync' ? syncJobOf : jobOf)(settings)).workflowId;
}

test.each([
  [[]],
  [['--org', 'acme', '--layout', 'none', '--no-dedupe', '--dedupe-days', '3']],
  [[...JSON_FLAGS, '--config', config]],
  [['--format', 'ses', '--classes', 'bounce']],
])('the short command makes the job of the full one: %j', async (flags) => {
  const full = ['--source', one, ...flags];
  const dest = await destAfter(full);
  for (const [verb, ...more] of [['recover', '--from', '2024-04-02'], ['sync'], ['plan'], ['doctor']])
    expect(await idOf(verb, '--dest', dest, ...more)).toBe(await idOf(verb, '--dest', dest, ...full, ...more));
});

test('it says what it took, flags win, and the library takes the same', async () => {
  const dest = await destAfter(['--source', one, ...JSON_FLAGS, '--config', config]);
  const { settings, said } = await invoke('recover', '--dest', dest, '--id-field', 'other');
  expect(settings.idField).toBe('other');
  expect(said).toBe(
    `Taken from the destination's ledger: --source ${one} --format json --time-field timestamp, and its columns\n`,
  );
  expect(await plan({ dest })).toMatchObject({ source: one, done: { objects: 1 }, toRead: { objects: 0 } });
});

test('a command that names its source and has the format keeps its job', async () => {
  const dest = await destAfter(['--source', one, '--org', 'acme', '--no-dedupe']);
  expect(await invoke('recover', '--dest', dest, '--source', one)).toEqual({
    settings: { dest, source: one },
    said: '',
  });
  expect((await invoke('recover', '--dest', dest, '--org', 'acme')).settings).toEqual({ dest, org: 'acme' });
});

test('with several sources it lists them, and each choice makes its job', async () => {
  const commands = [
    ['--source', one, ...JSON_FLAGS],
    ['--source', two, '--org', 'acme', ...JSON_FLAGS],
  ];
  const dest = await destAfter(...commands);
  const { message, name } = await invoke('sync', '--dest', dest).catch((error) => error);
  const choices = [...message.matchAll(/"(.*?)"/g)].map(([, flags]) => pasted(`salvage ${flags}`));
  expect([name, choices]).toEqual(['UsageError', commands.map((flags) => flags.slice(0, -JSON_FLAGS.length))]);
  expect(await idOf('sync', '--dest', dest, '--source', two)).toBe(await idOf('sync', '--dest', dest, ...commands[1]));
  expect((await invoke('doctor', '--dest', dest)).said).toMatch(/^No source is checked\..*two x/);
});

test('a source that was read with two --org is not guessed at', async () => {
  const dest = await destAfter(...['a', 'b'].map((org) => ['--source', one, '--org', org]));
  await expect(invoke('recover', '--dest', dest)).rejects.toThrow(/--org a".*--org b"|--org b".*--org a"/);
});

test('a new source gets the format and fields, and nothing of another source', async () => {
  const dest = await destAfter(['--source', one, '--org', 'acme', ...JSON_FLAGS]);
  const { settings } = await invoke('recover', '--dest', dest, '--source', two);
  expect(settings).toEqual({ dest, source: two, format: 'json', idField: 'event_id', timeField: 'timestamp' });
});

test('a new destination asks for --source, except in doctor', async () => {
  const dest = join(folder, 'new');
  await expect(invoke('recover', '--dest', dest)).rejects.toThrow(/^--source is missing.*has no ledger/);
  expect(await invoke('doctor', '--dest', dest)).toEqual({ settings: { dest }, said: '' });
});
