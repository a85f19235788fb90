import { spawnSync } from 'node:child_process';
import {
  findCached,
  findConda,
  findProgram,
  installFromConda,
  isExecutable,
} from '../../dist/worker/embedded/conda.js';

export { freePort } from '../../dist/worker/embedded/ports.js';

const pythonWith = (modules, packages) => ({
  program: 'python',
  commands: ['python3', 'python'],
  check: ['-c', `import ${modules}`],
  packages,
});

/**
 * The programs that tests need. One named by `variable` wins; then one of `commands` on PATH that passes `check`;
 * then `packages` from conda-forge, which must hold `program`, or else a program of the entry's name.
 */
const TOOLS = {
  temporal: {
    variable: 'SALVAGE_TEMPORAL_BIN',
    check: ['server', 'start-dev', '--help'],
    packages: ['temporalio-cli'],
  },
  minio: { check: ['--version'], packages: ['minio-server'] },
  python: pythonWith('pyarrow.dataset', ['python', 'pyarrow']),
  // conda-forge builds these two for different releases of Python.
  deltalake: pythonWith('deltalake, polars, pyarrow.dataset', ['python=3.12', 'deltalake>=1.5', 'polars', 'pyarrow']),
  pyiceberg: pythonWith('pyiceberg, polars, pyarrow', ['python=3.13', 'pyiceberg=0.11.1', 'polars', 'pyarrow']),
  moto_server: { check: ['--help'], packages: ['moto'] },
  node24: { program: 'node', commands: ['node'], check: ['--version'], prints: 'v24.', packages: ['nodejs=24'] },
  postgres: { check: ['--version'], packages: ['postgresql'] },
  'docker-compose': { check: ['config', '--help'], prints: '--format', packages: ['docker-compose'] },
  chromium: { variable: 'CHROMIUM_BIN', commands: ['chromium', 'chromium-browser', 'google-chrome'] },
};

export const toolNames = Object.keys(TOOLS);

const found = new Map();

function findInstalled(name) {
  if (!TOOLS[name]) throw new Error(`Unknown tool ${name}. Add it to test/support/tools.js.`);
  const { variable, program = name, commands = [name], check, prints = '' } = TOOLS[name];
  const named = variable && process.env[variable];
  if (named && !isExecutable(named)) throw new Error(`${variable} is ${named}, which is not a program.`);
  const isFit = (path) => {
    if (!check) return true;
    const { status, stdout } = spawnSync(path, check, { encoding: 'utf8' });
    return status === 0 && stdout.includes(prints);
  };
  const onPath = () => commands.map((command) => findProgram(command)).find((path) => path && isFit(path));
  found.set(name, named || found.get(name) || onPath() || findCached(program, name));
  return found.get(name);
}

function howToGet(name) {
  const { variable, packages } = TOOLS[name];
  const fix = packages ? `install micromamba, or put ${packages.join(' with ')} on PATH` : `put it on PATH`;
  return `${name} is missing: ${fix}${variable ? `, or set ${variable}` : ''}.`;
}

/** Whether `toolPath` can find or install the tool. */
export function hasTool(name) {
  return Boolean(findInstalled(name) || (TOOLS[name].packages && findConda()));
}

/** The tool's absolute path. The first call on a machine may install it into the user's cache folder. */
export async function toolPath(name) {
  const installed = findInstalled(name);
  if (installed) return installed;
  if (!hasTool(name)) throw new Error(howToGet(name));
  const log = (line) => process.stderr.write(`${line}\n`);
  const { program = name, packages } = TOOLS[name];
  return installFromConda(findConda(), { program, packages, folder: name }, log);
}

function canRun(names) {
  const missing = names.filter((name) => !hasTool(name));
  if (missing.length === 0) return true;
  const reason = missing.map(howToGet).join(' ');
  if (process.env.CI === 'true') throw new Error(reason);
  process.stderr.write(`Skipping tests. ${reason}\n`);
  return false;
}

/** `describeWith('minio')('title', () => …)` skips with a message where a tool is missing, and fails under CI=true. */
export const describeWith = (...names) => (canRun(names) ? describe : describe.skip);

/** The same for one test. */
export const testWith = (...names) => (canRun(names) ? test : test.skip);
