import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { RELEASES } from '../release/stored.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const project = scratchFolder();
const installed = join(project, 'node_modules/salvage');
const env = {
  ...process.env,
  SALVAGE_HOME: join(project, 'home'),
  TMPDIR: project,
  LEDGER_TOKEN: 'Bearer fake',
  PATH: `${project}/bin:${process.env.PATH}`,
};
const run = (command, args, cwd = project) => promisify(execFile)(command, args, { cwd, env });

// The tarball is unpacked beside links to its declared dependencies alone, which needs no registry.
beforeAll(async () => {
  const { stdout } = await run(
    'npm',
    ['pack', '--silent', '--ignore-scripts', '--pack-destination', project],
    checkout,
  );
  mkdirSync(installed, { recursive: true });
  await run('tar', ['-xzf', stdout.trim().split('\n').at(-1), '-C', installed, '--strip-components=1']);
  const { dependencies, bin } = JSON.parse(readFileSync(join(installed, 'package.json')));
  const links = [...Object.keys(dependencies), '@types/node'].map((name) => [
    join(checkout, 'node_modules', name),
    join(project, 'node_modules', name),
  ]);
  for (const [target, path] of [...links, [join(installed, bin.salvage), join(project, 'bin/salvage')]]) {
    mkdirSync(dirname(path), { recursive: true });
    symlinkSync(target, path);
  }
  cpSync(join(installed, 'examples'), join(project, 'examples'), { recursive: true });
});

test("the README's local commands run from the package", async () => {
  const blocks = [...readFileSync(join(checkout, 'README.md'), 'utf8').matchAll(/```sh\n(.*?)```/gs)].map(
    (match) => match[1],
  );
  const local = blocks.filter((block) => block.startsWith('salvage demo'));
  expect(local).toHaveLength(1);
  const { stdout } = await run('bash', ['-ec', local[0]]);
  expect(stdout).toMatch(/Written +5,999.*Verified: no findings/s);
});

/** Compiles a program strictly against the package's types, and runs it to its own end. */
async function compileAndRun(path, name, args = []) {
  cpSync(path, join(project, `${name}.mts`));
  const flags = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
  const compiled = await run(join(checkout, 'node_modules/.bin/tsc'), [...flags, `${name}.mts`]).catch(
    (error) => error,
  );
  expect(compiled.stdout).toBe('');
  return run(process.execPath, [`${name}.mjs`, ...args]);
}

test.each(RELEASES)('a program written against release $commit compiles and runs', async ({ commit, folder }) => {
  expect(await compileAndRun(join(folder, 'program.mts'), commit)).toEqual({ stdout: '', stderr: '' });
});

test('a program that imports only the package plays the runbook', async () => {
  const timeOf = (hour, minute = 0) => new Date(Date.UTC(2024, 3, 1, hour, minute)).toISOString();
  const idsOf = (hour) => Array.from({ length: 30 }, (_, minute) => `id-${hour}-${minute}`);
  const objectOf = (hour) => idsOf(hour).map((id, minute) => event(id, timeOf(hour, minute)));
  const objects = [9, 10, 11, 12, 13].map((hour) => [pismoKey(timeOf(hour)), objectOf(hour)]);
  const folder = join(project, 'incident');
  const source = writeObjects(join(folder, 'archive'), Object.fromEntries(objects));
  const held = new Set([9, 13].flatMap(idsOf));
  const consumer = await startConsumer(({ url, body }) => {
    if (url === '/export') writeFileSync(join(folder, 'ids.csv'), ['event_id', ...held].join('\n'));
    else held.add(JSON.parse(body).event_id);
  });

  const args = [source, join(folder, 'table'), folder, consumer.url];
  const program = join(checkout, 'test/e2e/runbook.mts');
  const { stdout, stderr } = await compileAndRun(program, 'runbook', args).finally(consumer.stop);

  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({
    ...{ ok: true, toRead: 5, gaps: [], window: { from: timeOf(9), to: timeOf(14) }, written: 150 },
    ...{ before: { events: 150, missing: 90, notInArchive: 0 }, fates: ['written'], exported: 90, form: 'jsonl' },
    span: { from: timeOf(10), to: timeOf(12, 29) },
    steered: ['paused', 'paused', 'running'],
    replayed: { status: 'completed', selected: 90, sent: 90, refused: 0 },
    ...{ after: { events: 150, missing: 0, notInArchive: 0 }, verdict: 'good', firstRun: ['SUCCESS', 150] },
    upkeep: { retried: 0, delivered: 'completed', compacted: 'done', vacuumed: 'dryRun', verified: true },
    refusals: [
      expect.stringMatching(/is completed, so there is nothing to cancel/),
      expect.stringMatching(/^vacuum takes no option "org"/),
      expect.stringMatching(/^--from must be text/),
      expect.stringMatching(/^--from is an invalid Date/),
    ],
    secretsInEnv: [],
  });
  const sent = consumer.requests.filter(({ url }) => url === '/events?token=s3cret');
  expect(sent.map(({ body }) => JSON.parse(body).event_id)).toEqual([10, 11, 12].flatMap(idsOf));
  expect(new Set(sent.map(({ headers }) => headers.authorization))).toEqual(new Set(['Bearer fake']));
  expect(readFileSync(join(folder, 'missing.jsonl'), 'utf8').trim().split('\n')).toHaveLength(90);
  expect(readFileSync(join(folder, 'incident.html'), 'utf8')).toMatch(/Verified/);
});
