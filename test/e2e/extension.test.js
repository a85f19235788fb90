// A format and a stream are added to a copy of the checkout as a contributor would add them: a folder and a line each.

import { execFile } from 'node:child_process';
import { appendFileSync, cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { layerFaults } from '../../scripts/check-layers.mjs';
import { writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const root = scratchFolder();
const copy = join(root, 'checkout');
const home = join(root, 'home');
const run = (...args) => salvage(args, { home, cwd: root, main: join(copy, 'dist/client/main.js') });
const node = (args, cwd) =>
  promisify(execFile)(process.execPath, args, { cwd, env: { ...process.env, SALVAGE_HOME: home } });
const linesOf = (file) => readFileSync(join(root, file), 'utf8').trim().split('\n');

beforeAll(async () => {
  const parts = [
    'src',
    'assembly',
    'scripts',
    'dist',
    'docs/architecture.md',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
  ];
  for (const part of parts) cpSync(join(checkout, part), join(copy, part), { recursive: true });
  symlinkSync(join(checkout, 'node_modules'), join(copy, 'node_modules'));
  const add = (name, folder, list, path) => {
    cpSync(join(checkout, 'test/e2e/extension', name), join(copy, folder, name), { recursive: true });
    appendFileSync(join(copy, list), `export { ${name} } from '${path}/definition.js';\n`);
  };
  add('readings', 'src/formats', 'src/formats/list.ts', './readings');
  add('spool', 'src/outputs/streams', 'src/outputs/list.ts', './streams/spool');
  await node(['scripts/build.mjs'], copy);

  const lines = (...rows) => rows.map(([id, minute, value]) => `${id}|2024-04-01T10:0${minute}:00Z|${value}\n`);
  writeObjects(join(root, 'archive'), {
    '2024/04/01/10/a': lines(['r3', 3, 'warm'], ['r1', 1, 'busy'], ['r2', 2, 'poison']),
    '2024/04/01/10/b': [...lines(['r3', 3, 'warm'], ['r4', 4, 'cold']), 'cut short'],
  });
});

test('they keep to the layers, and appear in the help', async () => {
  expect(layerFaults(copy)).toEqual([]);
  const help = async (verb) => (await run(verb, '--help')).stdout.replace(/\s+/g, ' ');
  expect(await help('recover')).toMatch(
    /--format .* readings.* --separator <character> readings: what.* --sink .*spool:FILE/,
  );
  expect(await help('replay')).toMatch(/--target .*spool:FILE/);
});

test('the setting is checked, and belongs to its format', async () => {
  const job = ['recover', '--source', 'archive', '--dest', 'refused', '--separator'];
  expect(await run(...job, '|')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/--separator belongs to --format readings/),
  });
  expect(await run(...job, '||', '--format', 'readings')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/one character/),
  });
});

test('a run reads the format and delivers to the stream, and a replay sends to it', async () => {
  writeFileSync(join(root, 'salvage.yaml'), 'format: readings\nseparator: "|"\nsource: archive\ndest: table');
  const recovered = await run(
    'recover',
    '--config',
    'salvage.yaml',
    '--sink',
    'spool:sink.txt',
    '--spool-prefix',
    '>',
    '--rate',
    '100',
    '--json',
  );
  expect(recovered).toMatchObject({ code: 3, json: { records: 6, written: 4, duplicates: 1, rejected: 1 } });
  expect(recovered.json.sinks).toMatchObject([{ rows: 3, passedOver: { count: 1 } }]);
  expect(recovered.stderr).toMatch(/has passed over 1 record that it refused/);
  expect(linesOf('sink.txt').sort()).toEqual(['>busy', '>cold', '>warm']);

  const rolledBack = await run('rollback', '--dest', 'table', '--from', '2024-04-01', '--yes', '--json');
  expect(rolledBack).toMatchObject({ json: { run: { written: 4 } }, stderr: expect.stringMatching(/cannot unsend/) });
  expect(linesOf('sink.txt')).toHaveLength(3);
  expect(await run('verify', '--dest', 'table', '--deep', '--json')).toMatchObject({ code: 0, json: { findings: [] } });
  expect((await run('trace', 'r3', '--dest', 'table', '--json')).json.copies).toMatchObject([
    { fate: 'written' },
    { fate: 'duplicate' },
  ]);

  const replayed = await run(
    'replay',
    '--dest',
    'table',
    '--target',
    'spool:replay.txt',
    '--spool-prefix',
    '+',
    '--json',
  );
  expect(replayed).toMatchObject({ code: 3, json: { status: 'completed', selected: 4, sent: 3, refused: 1 } });
  expect(linesOf('replay.txt')).toEqual(['+busy', '+warm', '+cold']);
});

test("the library's types have the setting", async () => {
  const program = `
    import { recover } from 'salvage';
    const job = { source: ${JSON.stringify(join(root, 'archive'))}, dest: './table', format: 'readings' };
    // @ts-expect-error: the separator is text
    await recover({ ...job, separator: 1 }).catch(() => {});
    console.log((await recover({ ...job, separator: '|' })).written);`;
  writeFileSync(join(copy, 'use.mts'), program);
  const flags = [
    '--ignoreConfig',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--target',
    'es2023',
    '--types',
    'node',
  ];
  await promisify(execFile)(join(checkout, 'node_modules/.bin/tsc'), [...flags, 'use.mts'], { cwd: copy });
  expect((await node(['use.mjs'], copy)).stdout).toBe('4\n');
});
