import { spawnSync } from 'node:child_process';
import { Connection, explained } from '../../dist/outputs/sinks/postgres/connection.js';
import { canonicalPostgresUrl, parsePostgresUrl } from '../../dist/outputs/sinks/postgres/url.js';
import { makeAuthority } from '../support/certificates.js';
import { scratchFolder } from '../support/cli.js';
import { startPostgres } from '../support/postgres-server.js';
import { describeWith } from '../support/tools.js';
import { withCleanVariables } from '../support/variables.js';

const root = scratchFolder();
const IS_ENCRYPTED = 'select ssl::text from pg_stat_ssl where pid = pg_backend_pid()';
const MODES = ['', 'disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];

describeWith('postgres')('TLS to Postgres', () => {
  const [authority, other] = [makeAuthority(root), makeAuthority(root)];
  let postgres;
  withCleanVariables();
  beforeAll(async () => {
    const kinds = { tls: 'hostssl', plain: 'hostnossl', mutual: 'hostssl' };
    const rules = Object.entries(kinds).map(
      ([name, kind]) => `${kind} ${name} all 127.0.0.1/32 ${name === 'mutual' ? 'cert' : 'password'}`,
    );
    // It is right for 127.0.0.1 only as libpq reads it, and wrong for localhost.
    postgres = await startPostgres({ tls: { ...authority.issue('127.0.0.1', ''), ca: authority.cert, rules } });
    for (const name of Object.keys(kinds)) await postgres.query(`create database ${name}`);
  });
  afterAll(() => postgres?.stop());
  beforeEach(() => Object.assign(process.env, postgres.env, { HOME: root }));

  const urlOf = (database, host = '127.0.0.1') => `postgres://salvage@${host}:${postgres.port}/${database}`;
  /** Whether the session is encrypted, or the error. */
  async function ours(url) {
    const connection = new Connection(parsePostgresUrl(canonicalPostgresUrl(url)), new AbortController().signal);
    try {
      await connection.open();
      return (await connection.query(IS_ENCRYPTED))[0].ssl;
    } catch (error) {
      return explained(error, url);
    } finally {
      await connection.close();
    }
  }

  test.each(MODES)('connects where psql does, and as it does, with PGSSLMODE=%s', async (mode) => {
    if (mode) process.env.PGSSLMODE = mode;
    for (const [name, file] of Object.entries({ none: '', right: authority.file, wrong: other.file })) {
      process.env.PGSSLROOTCERT = file;
      for (const url of [urlOf('postgres'), urlOf('tls'), urlOf('plain'), urlOf('tls', 'localhost')]) {
        const { stdout } = spawnSync(postgres.psql, ['-XAtc', IS_ENCRYPTED, url], {
          env: { ...process.env },
          encoding: 'utf8',
        });
        const outcome = await ours(url);
        expect([name, url, outcome.name ?? outcome]).toEqual([name, url, stdout.trim() || 'UsageError']);
      }
    }
  });

  test('takes a client certificate, and settings in the URL over the variables', async () => {
    const { certFile, keyFile } = authority.issue('salvage', '');
    Object.assign(process.env, { PGSSLMODE: 'disable', PGSSLROOTCERT: other.file });
    expect(
      await ours(
        `${urlOf('mutual')}?sslmode=verify-ca&sslrootcert=${authority.file}&sslcert=${certFile}&sslkey=${keyFile}`,
      ),
    ).toBe('true');
    Object.assign(process.env, { PGSSLMODE: 'require', PGSSLROOTCERT: '', PGSSLCERT: certFile, PGSSLKEY: keyFile });
    expect(await ours(urlOf('mutual'))).toBe('true');
  });

  test('names the certificate or the mode as the cause, and not the password', async () => {
    process.env.PGSSLROOTCERT = other.file;
    expect((await ours(urlOf('tls'))).message).toMatch(/^TLS to .* failed.*PGSSLROOTCERT\.$/);
    expect((await ours(`${urlOf('tls')}?sslmode=disable`)).message).toMatch(/sslmode.*pg_hba\.conf\.$/);
  });
});
