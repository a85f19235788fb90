import { spawn } from 'node:child_process';
import { chmodSync, closeSync, existsSync, openSync, readFileSync, renameSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UsageError } from '../../model/errors.js';
import { DATABASE, type Ports, serverArguments, serverEnvironment } from './command.js';
import { loaderOf } from './loader.js';
import { freePort, LOOPBACK } from './ports.js';
import { endProcess, identify } from './processes.js';
import { temporalProgram } from './program.js';
import { type ServerRecord, writeRecord } from './record.js';

const ATTEMPTS = 4;
const START_TIMEOUT_MS = 60_000;
const USUAL_UI_PORT = 8233;
const RETENTION_DAYS = 30;

const PORT_TAKEN = /address already in use|can't set .*port|only one usage of each socket/i;
const DATABASE_DAMAGED = /not a database|malformed|corrupt|no such (table|column)|SQL logic error/i;

/**
 * Starts a server in `folder`. With `replaces`, reuses that server's ports, which clients still connect to. The caller
 * must hold the lock.
 */
export async function launch(
  folder: string,
  log: (line: string) => void,
  replaces?: ServerRecord,
): Promise<ServerRecord> {
  const program = await temporalProgram(log);
  let loader = await loaderOf(program);
  for (let attempt = 1; ; attempt++) {
    const ports = {
      port: replaces?.port ?? (await freePort()),
      uiPort: await freePort(replaces?.uiPort ?? (attempt === 1 ? USUAL_UI_PORT : 0)),
      httpPort: await freePort(),
    };
    const hadDatabase = existsSync(join(folder, DATABASE));
    const outcome = await spawnServer(loader ? [loader, program] : [program], folder, ports);
    if ('id' in outcome) {
      for (const file of databaseFiles(folder)) chmodSync(file, 0o600);
      return outcome;
    }
    const isTransient = outcome.killed || PORT_TAKEN.test(outcome.output);
    if (hadDatabase && DATABASE_DAMAGED.test(outcome.output)) {
      const kept = setDatabaseAside(folder);
      log(
        `The Temporal database was damaged and is now ${kept}. Starting a new one: the ledger keeps all committed work.`,
      );
    } else if (loader && (!isTransient || attempt > 1)) {
      loader = undefined;
    } else if (attempt >= ATTEMPTS || !isTransient) {
      const lastLine = outcome.output.trim().split('\n').at(-1)?.slice(0, 500) || 'it printed nothing';
      const message = `The Temporal server (${program}) did not start: ${lastLine}. See ${join(folder, 'server.log')}.`;
      if (!process.env.SALVAGE_TEMPORAL_BIN) throw new Error(message);
      throw new UsageError(`${message} Check that SALVAGE_TEMPORAL_BIN names the Temporal CLI.`);
    }
  }
}

async function spawnServer(
  [program, ...leading]: [string, ...string[]],
  folder: string,
  ports: Ports,
): Promise<ServerRecord | { output: string; killed: boolean }> {
  const logPath = join(folder, 'server.log');
  if (existsSync(logPath)) renameSync(logPath, join(folder, 'server.previous.log'));
  const logFile = openSync(logPath, 'a', 0o600);
  // Its own process group keeps Ctrl-C away from it, so workers can still report as they stop.
  const child = spawn(program, [...leading, ...serverArguments(ports)], {
    cwd: folder,
    detached: true,
    windowsHide: true,
    env: serverEnvironment(),
    stdio: ['ignore', logFile, logFile],
  });
  closeSync(logFile);
  child.unref();
  let failure: string | undefined;
  child.once('error', (error) => (failure = messageOf(error)));
  child.once('exit', () => (failure = ''));

  const id = child.pid === undefined ? undefined : identify(child.pid);
  const record = id && { id, port: ports.port, uiPort: ports.uiPort, ready: false };
  const banner = new RegExp(`Server:\\s+\\S+:${ports.port}\\b`);
  const deadline = Date.now() + START_TIMEOUT_MS;
  try {
    if (record) writeRecord(folder, record);
    while (failure === undefined) {
      // The HTTP request succeeds before the server prints its banner. The banner is the fallback for a server version
      // without that route.
      const announced = banner.test(readFileSync(logPath, 'utf8'));
      if (record && ((await extendRetention(ports.httpPort)) || announced)) {
        writeRecord(folder, { ...record, ready: true });
        return { ...record, ready: true };
      }
      if (Date.now() > deadline) failure = `\nit was not ready after ${START_TIMEOUT_MS / 1000} s`;
      await sleep(10);
    }
  } catch (error) {
    if (id) await endProcess(id, 0);
    throw error;
  }
  const killed = child.signalCode !== null;
  if (id) await endProcess(id, 0);
  return { output: readFileSync(logPath, 'utf8') + failure, killed };
}

const databaseFiles = (folder: string) =>
  ['-wal', '-shm', '-journal', ''].map((suffix) => join(folder, DATABASE + suffix)).filter((path) => existsSync(path));

function setDatabaseAside(folder: string): string {
  const kept = join(folder, `damaged-${Date.now()}.db`);
  // The main file is moved last, so that a new database is never opened with the old one's journal.
  for (const path of databaseFiles(folder)) renameSync(path, kept + path.slice(join(folder, DATABASE).length));
  return kept;
}

/** The default of one day is too short for an incident review. True where the server accepted the change. */
function extendRetention(httpPort: number): Promise<boolean> {
  const path = '/cluster/namespaces/default/update';
  return new Promise((resolve) => {
    request({ host: LOOPBACK, port: httpPort, path, method: 'POST', agent: false, signal: AbortSignal.timeout(2000) })
      .on('response', (response) => resolve(response.resume().statusCode === 200))
      .on('error', () => resolve(false))
      .end(JSON.stringify({ config: { workflowExecutionRetentionTtl: `${RETENTION_DAYS * 86_400}s` } }));
  });
}
