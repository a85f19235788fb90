import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import pg from 'pg';
import { findConda, installFromConda } from '../../dist/worker/embedded/conda.js';
import { freePort, toolPath } from './tools.js';

const [USER, PASSWORD] = ['salvage', 'salvage-test-password'];
/** Postgres refuses to run as root. */
const ACCOUNT = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};

/** Root's cache folder is closed to other accounts, and an install cannot be moved. So root gets one in /var/cache. */
async function programFolder() {
  const program = realpathSync(await toolPath('postgres'));
  if (!ACCOUNT.uid || spawnSync(program, ['--version'], { ...ACCOUNT, cwd: '/' }).status === 0) return dirname(program);
  // The install's lock would make it private.
  mkdirSync('/var/cache/salvage', { recursive: true, mode: 0o755 });
  const log = (line) => process.stderr.write(`${line}\n`);
  const own = process.env.XDG_CACHE_HOME ?? '';
  process.env.XDG_CACHE_HOME = '/var/cache';
  try {
    return dirname(await installFromConda(findConda(), { program: 'postgres', packages: ['postgresql'] }, log));
  } finally {
    process.env.XDG_CACHE_HOME = own;
  }
}

/**
 * A real Postgres on loopback, with a password, which `env` holds. `url(table?)` is a sink's URL and `query` gives
 * rows. `crash` ends it with no checkpoint, as a power cut would, and `start` brings it back on the same port.
 * `tls` has its `cert` and `key`, the clients' `ca`, and further `rules` for pg_hba.conf.
 */
export async function startPostgres({ tls } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'salvage-postgres-'));
  if (ACCOUNT.uid) chownSync(folder, ACCOUNT.uid, ACCOUNT.gid);
  const bin = await programFolder();
  const options = { ...ACCOUNT, cwd: folder, env: { PATH: process.env.PATH, HOME: folder } };
  const [data, passwordFile, port] = [join(folder, 'data'), join(folder, 'password'), await freePort()];
  writeFileSync(passwordFile, PASSWORD, { mode: 0o644 });
  const init = [
    '-D',
    data,
    '-U',
    USER,
    '--pwfile',
    passwordFile,
    '-A',
    'scram-sha-256',
    '-E',
    'UTF8',
    '--no-locale',
    '--no-sync',
  ];
  execFileSync(join(bin, 'initdb'), init, { ...options, stdio: 'pipe' });

  if (tls) {
    const rules = ['host postgres all 127.0.0.1/32 scram-sha-256', ...tls.rules];
    const files = { 'server.crt': tls.cert, 'server.key': tls.key, 'ca.crt': tls.ca, 'pg_hba.conf': rules.join('\n') };
    for (const [name, content] of Object.entries({
      ...files,
      'postgresql.auto.conf': "ssl=on\nssl_ca_file='ca.crt'",
    })) {
      writeFileSync(join(data, name), content, { mode: 0o600 });
      if (ACCOUNT.uid) chownSync(join(data, name), ACCOUNT.uid, ACCOUNT.gid);
    }
  }

  const connect = async () => {
    const client = new pg.Client({
      host: '127.0.0.1',
      port,
      user: USER,
      password: PASSWORD,
      database: 'postgres',
      ssl: false,
    });
    await client.on('error', () => {}).connect();
    return client;
  };
  let [server, exited, client] = [];
  const inTurn = pLimit(1);
  const quit = () => server.kill('SIGQUIT');
  async function start() {
    const args = ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', ''];
    const log = [];
    server = spawn(join(bin, 'postgres'), args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
    server.stderr.on('data', (text) => log.push(text));
    exited = once(server, 'exit');
    for (const deadline = Date.now() + 60_000; ; await sleep(50)) {
      client = await connect().catch(() => undefined);
      if (client) return;
      if (server.exitCode !== null || Date.now() > deadline) throw new Error(`Postgres did not start: ${log.join('')}`);
    }
  }
  async function crash() {
    quit();
    await exited;
  }
  process.once('exit', quit);
  await start();
  return {
    port,
    psql: join(bin, 'psql'),
    env: { PGPASSWORD: PASSWORD },
    url: (table) =>
      `postgres://${USER}@127.0.0.1:${port}/postgres${table ? `?table=${encodeURIComponent(table)}` : ''}`,
    query: (sql, ...values) =>
      inTurn(async () => (await client.query(sql, values.length > 0 ? values : undefined)).rows),
    start,
    crash,
    async stop() {
      process.off('exit', quit);
      await crash();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
