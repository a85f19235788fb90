import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { RELEASES } from '../release/stored.js';
import { scratchFolder } from '../support/cli.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const project = scratchFolder();
const installed = join(project, 'node_modules/salvage');
const env = {
  ...process.env,
  SALVAGE_HOME: join(project, 'home'),
  TMPDIR: project,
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
async function compileAndRun(path, name) {
  cpSync(path, join(project, `${name}.mts`));
  const flags = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
  const compiled = await run(join(checkout, 'node_modules/.bin/tsc'), [...flags, `${name}.mts`]).catch(
    (error) => error,
  );
  expect(compiled.stdout).toBe('');
  return run(process.execPath, [`${name}.mjs`]);
}

test.each(RELEASES)('a program written against release $commit compiles and runs', async ({ commit, folder }) => {
  expect(await compileAndRun(join(folder, 'program.mts'), commit)).toEqual({ stdout: '', stderr: '' });
});
