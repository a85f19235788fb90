// What a fresh clone needs before anything runs. Uses only Node's own modules, and writes only to stderr.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = dirname(dirname(fileURLToPath(import.meta.url)));

const at = (...parts) => join(root, ...parts);
const readJson = (...parts) => (existsSync(at(...parts)) ? JSON.parse(readFileSync(at(...parts), 'utf8')) : undefined);

/** Runs one step of the set-up, and ends this process if it fails. */
function run(what, command, args, options) {
  process.stderr.write(`${what}…\n`);
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  if (status === 0) return;
  process.stderr.write(`${what} failed${error ? `: ${error.message}` : ''}.\n`);
  process.exit(1);
}

function installDependencies() {
  const { dependencies, devDependencies } = readJson('package.json');
  const locked = readJson('package-lock.json')?.packages;
  const isInstalled = (name) => {
    const version = readJson('node_modules', name, 'package.json')?.version;
    return version !== undefined && version === (locked?.[`node_modules/${name}`]?.version ?? version);
  };
  // npm writes its own lock last, so an install that was cut short has none.
  const finished = existsSync(at('node_modules', '.package-lock.json'));
  if (finished && Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) return;
  const verb = locked && !finished ? ['ci'] : ['install', '--no-save'];
  // The flags undo what an outer `npm install -g`, `npm pack --dry-run` or NODE_ENV would hand down.
  const flags = ['--include=dev', '--global=false', '--location=project', '--dry-run=false', '--prefix=.'];
  run('Installing dependencies', 'npm', [...verb, ...flags, '--no-audit', '--no-fund', '--loglevel=error'], {
    env: { ...process.env, SALVAGE_INSTALLING: root },
    shell: process.platform === 'win32',
  });
}

function filesIn(path) {
  if (!existsSync(at(path))) return [];
  if (statSync(at(path)).isFile()) return [path];
  return readdirSync(at(path), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(root, join(entry.parentPath, entry.name)))
    .sort();
}

/** Calls `make` unless the outputs exist and were made from inputs of the same content. */
function whenStale(name, { inputs, outputs }, make) {
  const hash = createHash('sha256');
  for (const file of inputs.flatMap(filesIn)) hash.update(`${file}\0`).update(readFileSync(at(file)));
  const digest = hash.digest('hex');
  const stamp = join('dist', '.stamps', name);
  if (readJson(stamp) === digest && outputs.every((output) => existsSync(at(output)))) return;
  rmSync(at(stamp), { force: true });
  make();
  mkdirSync(dirname(at(stamp)), { recursive: true });
  writeFileSync(at(stamp), JSON.stringify(digest));
}

function compile() {
  const sources = filesIn('src').filter((file) => /(?<!\.d)\.ts$/.test(file));
  const outputs = sources.map((file) => file.replace(/^src/, 'dist').replace(/ts$/, 'js'));
  whenStale('compile', { inputs: ['src', 'tsconfig.json', 'package-lock.json'], outputs }, () => {
    // tsc leaves the output of a deleted source behind.
    for (const declaration of filesIn('dist').filter((file) => file.endsWith('.d.ts'))) {
      const script = declaration.replace(/d\.ts$/, 'js');
      if (outputs.includes(script)) continue;
      for (const file of [declaration, script, `${script}.map`]) rmSync(at(file), { force: true });
    }
    run('Compiling', process.execPath, [
      at('node_modules', 'typescript', readJson('node_modules/typescript/package.json').bin.tsc),
    ]);
  });
  if (existsSync(at('dist/client/main.js'))) chmodSync(at('dist/client/main.js'), 0o755);
}

function compileKernels() {
  const outputOf = (file) => file.replace(/^assembly/, 'dist/kernels').replace(/ts$/, 'wasm');
  const sources = filesIn('assembly');
  whenStale(
    'kernels',
    { inputs: ['assembly', 'scripts/setup.mjs', 'package-lock.json'], outputs: sources.map(outputOf) },
    () => {
      // Memory starts at 16 MB, untouched until used: once any has grown, V8 checks every typed array for being
      // detached.
      const flags = [
        '--initialMemory',
        '256',
        '-O3',
        '--enable',
        'simd',
        '--runtime',
        'stub',
        '--noAssert',
        '--use',
        'abort=',
      ];
      for (const file of sources) {
        run(`Compiling ${file}`, process.execPath, [
          at('node_modules/assemblyscript/bin/asc.js'),
          file,
          '-o',
          outputOf(file),
          ...flags,
        ]);
      }
    },
  );
}

function bundleWorkflows() {
  const [entry, bundle, script] = [
    'dist/workflows/index.js',
    'dist/workflow-bundle.js',
    'scripts/bundle-workflows.mjs',
  ];
  const inputs = ['dist/workflows', 'dist/model', 'package-lock.json', script];
  whenStale('bundle', { inputs, outputs: [bundle] }, () =>
    run('Bundling workflows', process.execPath, [script, at(entry), at(bundle)]),
  );
}

function bundlePrograms() {
  const script = 'scripts/bundle-programs.mjs';
  const outputs = ['dist/bundle/cli.js', 'dist/bundle/thread.js'];
  whenStale('programs', { inputs: ['src', 'tsconfig.json', 'package-lock.json', script], outputs }, () =>
    run('Bundling the program', process.execPath, [script]),
  );
}

/** Brings `node_modules/` and `dist/` up to date, and does nothing where they are. */
export function setUp() {
  // Our own install runs `prepare`, which lands here again.
  if (process.env.SALVAGE_INSTALLING === root) return;
  installDependencies();
  compile();
  compileKernels();
  bundlePrograms();
  bundleWorkflows();
}
