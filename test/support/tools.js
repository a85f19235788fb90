import { spawnSync } from 'node:child_process';
import {
  findCached,
  findConda,
  findProgram,
  installFromConda,
  isExecutable,
} from '../../dist/worker/embedded/conda.js';

export { freePort } from '../../dist/worker/embedded/ports.js';

/**
 * The programs that tests need. One named by `variable` wins; then one of `commands` on PATH that passes `check`;
 * then `packages` from conda-forge, which must hold a program of the entry's name.
 */
const TOOLS = {
  temporal: {
    variable: 'SALVAGE_TEMPORAL_BIN',
    check: ['server', 'start-dev', '--help'],
    packages: ['temporalio-cli'],
  },
  minio: { check: ['--version'], packages: ['minio-server'] },
  python: { commands: ['python3', 'python'], check: ['-c', 'import pyarrow.dataset'], packages: ['python', 'pyarrow'] },
  moto_server: { check: ['--help'], packages: ['moto'] },
  postgres: { check: ['--version'], packages: ['postgresql'] },
  'docker-compose': { check: ['config', '--help'], prints: '--format', packages: ['docker-compose'] },
  chromium: { variable: 'CHROMIUM_BIN', commands: ['chromium', 'chromium-browser', 'google-chrome'] },
};

export const toolNames = Object.keys(TOOLS);

const found = new Map();

function findInstalled(name) {
  if (!TOOLS[name]) throw new Error(`Unknown tool ${name}. Add it to test/support/tools.js.`);
  const { variable, commands = [name], check, prints = '' } = TOOLS[name];
  const named = variable && process.env[variable];
  if (named && !isExecutable(named)) throw new Error(`${variable} is ${named}, which is not a program.`);
  const isFit = (path) => {
    if (!check) return true;
    const { status, stdout } = spawnSync(path, check, { encoding: 'utf8' });
    return status === 0 && stdout.includes(prints);
  };
  const onPath = () => commands.map((command) => findProgram(command)).find((path) => path && isFit(path));
  found.set(name, named || found.get(name) || onPath() || findCached(name));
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
  return installFromConda(findConda(), { program: name, packages: TOOLS[name].packages }, log);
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
