import { Socket } from 'node:net';
import { userInfo } from 'node:os';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import pgpass from 'pgpass';
import { messageOf, UsageError } from '../../../model/errors.js';
import { MINUTE } from '../../../model/time.js';
import { TLS_FAULT } from '../../../network/faults.js';
import { type Encryption, encryptionsFor } from './tls.js';
import type { PostgresTarget } from './url.js';
import { LOGIN_FIX } from './url.js';

const CONNECT_MS = 5000;
const SILENCE_MS = 10 * MINUTE;
/** The SQLSTATE with which pg_hba.conf refuses a session. */
const NO_RULE = '28000';
/** The client library has no code for this. */
const NO_TLS = 'The server does not support SSL connections';
/** The errors that a retry cannot fix, by the start of their SQLSTATE. */
const FIXES: [prefix: string, fix: string][] = [
  [NO_RULE, "Check the user, and that sslmode and the client certificate fit the server's pg_hba.conf."],
  ['28', `Check the user. ${LOGIN_FIX}`],
  ['3D', 'Create the database, or name another.'],
  ['42501', 'Grant the user that right, or name another table.'],
  ['25006', 'Name the primary server.'],
  ['23', 'Drop that constraint, or name another table.'],
  ['42', 'Name another table.'],
  ['54', 'Drop the index that is in the way, or name another table.'],
];

/** The server does not take a session of this kind, with or without TLS, and may take the other. */
const isTurnedAway = (error: unknown) => {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return code === NO_RULE || TLS_FAULT.test(code) || message === NO_TLS;
};

/** One session. A failure or a cancellation destroys the socket, which is the only way that it rolls back. */
export class Connection {
  private socket = new Socket();
  private client = new pg.Client({ ssl: false });
  private readonly cut = () => void this.socket.destroy();

  constructor(
    private readonly target: PostgresTarget,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', this.cut);
  }

  async open(): Promise<void> {
    let reason: unknown;
    for (const ssl of encryptionsFor(this.target)) {
      this.signal.throwIfAborted();
      try {
        return await this.connect(ssl);
      } catch (error) {
        this.cut();
        if (!isTurnedAway(error)) throw error;
        // Where TLS was there and failed, that is the cause, and not the refusal of a plain session after it.
        if (!reason || messageOf(reason) === NO_TLS || (ssl && messageOf(error) !== NO_TLS)) reason = error;
      }
    }
    throw reason;
  }

  private async connect(ssl: Encryption): Promise<void> {
    const { host, port, database, user = process.env.PGUSER || userInfo().username } = this.target;
    const login = { host, port, database, user };
    const socket = new Socket();
    this.socket = socket.setTimeout(SILENCE_MS, () => socket.destroy());
    this.client = new pg.Client({
      ...login,
      async password() {
        const password =
          process.env.PGPASSWORD || (await new Promise<string | undefined>((found) => pgpass(login, found)));
        if (password) return password;
        throw new UsageError(`Postgres at ${host}:${port} wants a password for ${user}. ${LOGIN_FIX}`);
      },
      ssl,
      stream: () => socket,
      application_name: 'salvage',
      keepAlive: true,
      connectionTimeoutMillis: CONNECT_MS,
    });
    // A connection that breaks also fails the query under way, or the next.
    this.client.on('error', () => {});
    await this.client.connect();
  }

  async query<Row extends object>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.client.query<Row>(sql, values)).rows;
  }

  /** Gives every value as Postgres writes it. It takes one statement, whatever the text holds. */
  async queryTexts(text: string, values: string[] = []): Promise<Record<string, string | null>[]> {
    const config = { text, values, queryMode: 'extended', types: { getTypeParser: () => String } };
    return (await this.client.query(config as pg.QueryConfig)).rows;
  }

  async copy(sql: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const stream = this.client.query(copyStreams.from(sql));
    let failure: Error | undefined;
    let wake = () => {};
    stream.on('error', (error) => {
      failure ??= error;
      wake();
    });
    // The stream throws if it is written to or destroyed after an error, which rules out a plain pipeline.
    const step = async (start: (done: () => void) => void) => {
      if (!failure) {
        await new Promise<void>((done) => {
          wake = done;
          start(done);
        });
      }
      if (failure) throw failure;
    };
    for await (const chunk of chunks) await step((done) => stream.write(chunk, () => done()));
    await step((done) => stream.end(done));
  }

  copyOut = (sql: string): AsyncIterable<Uint8Array> => this.client.query(copyStreams.to(sql));

  async close({ abruptly = false } = {}): Promise<void> {
    this.signal.removeEventListener('abort', this.cut);
    if (!abruptly) await this.client.end().catch(() => {});
    this.cut();
  }
}

/** Adds the sink's URL to an error. One that a person must fix becomes a UsageError; others may be temporary. */
export function explained(error: unknown, url: string): unknown {
  if (error instanceof Error && ['UsageError', 'StoreError', 'AbortError'].includes(error.name)) return error;
  if (!(error instanceof pg.DatabaseError)) {
    const { code = '' } = error as NodeJS.ErrnoException;
    const cause = messageOf(error) || code;
    if (cause === NO_TLS) return new UsageError(`${url} offers no TLS, which its sslmode demands. Turn it on there.`);
    if (TLS_FAULT.test(code)) {
      const fix = "Check the host's name, and name its certificate authority in sslrootcert or PGSSLROOTCERT.";
      return new UsageError(`TLS to ${url} failed: ${cause}. ${fix}`);
    }
    return new Error(`The connection to ${url} failed: ${cause}. Check the address, and that Postgres is running.`);
  }
  const { code = '', message } = error;
  // The message of a data exception quotes the value, and no event may enter Temporal's history.
  if (code.startsWith('22'))
    return new UsageError(`${url} refused a value (SQLSTATE ${code}). Its server's log has the row.`);
  const fix = FIXES.find(([prefix]) => code.startsWith(prefix))?.[1];
  return fix ? new UsageError(`${url} refused: ${message}. ${fix}`) : new Error(`${url} failed: ${message}.`);
}
