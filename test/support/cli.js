import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { VERBS } from '../../dist/client/config/verbs.js';

export const MAIN = fileURLToPath(new URL('../../dist/client/main.js', import.meta.url));

/** A folder that is removed when the tests of the enclosing block end. Call it while they are being declared. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'salvage-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/**
 * The caller's AWS and Temporal settings must not steer a test to a real service. Its certificates slow every start.
 */
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(AWS|AZURE|TEMPORAL|PG|SALVAGE_DEST|NODE_EXTRA_CA_CERTS)/.test(name),
  ),
);

export const environment = (home, env) => ({
  ...inherited,
  AWS_EC2_METADATA_DISABLED: 'true',
  SALVAGE_HOME: home,
  ...env,
});

/** Starting threads is much of a short run's work, so only the tests that need several get them. */
function withOneThread([verb, ...rest]) {
  const applies = VERBS[verb]?.flags?.includes('threads') && !rest.includes('--threads');
  return applies ? [verb, '--threads', '1', ...rest] : undefined;
}

/**
 * Starts the real program. `done` gives `{ code, signal, stdout, stderr, json }`; `heard` waits for a pattern on
 * stderr. `home` is its SALVAGE_HOME, and `main` another build's entry point. With `allThreads` it has as many as a
 * user's would.
 */
export function startSalvage(args, { home, env, cwd, main = MAIN, node = process.execPath, allThreads }) {
  const child = spawn(node, [main, ...((!allThreads && withOneThread(args)) || args)], {
    cwd,
    env: environment(home, env),
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const done = new Promise((resolve) => child.on('close', (code, signal) => resolve({ code, signal }))).then(
    (exit) => ({
      ...exit,
      ...output,
      json: args.includes('--json') && exit.signal === null ? JSON.parse(output.stdout) : undefined,
    }),
  );
  const heard = (pattern) =>
    until(
      () => pattern.exec(output.stderr),
      () => `${pattern} in:\n${output.stderr}`,
    );
  return { child, output, done, heard };
}

export const salvage = (args, options) => startSalvage(args, options).done;

/** Polls until `check` gives something truthy, and returns that. */
export async function until(check, describe = () => String(check), seconds = 90) {
  for (const deadline = Date.now() + 1000 * seconds; Date.now() < deadline; await sleep(50)) {
    const found = await check();
    if (found) return found;
  }
  throw new Error(`Gave up waiting for ${describe()}`);
}
