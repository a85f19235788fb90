import { resolve } from 'node:path';
import { UsageError } from '../../../model/errors.js';

const FORM = 'Write it as postgres://user@host:5432/database?table=schema.name.';
export const LOGIN_FIX = 'Set PGPASSWORD, or use a .pgpass file, where the worker runs.';
export const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];
/** Postgres cuts a longer name short without failing. */
export const fitsAsName = (name: string) => name !== '' && Buffer.byteLength(name) <= 63 && !name.includes('\0');

export interface PostgresTarget {
  host: string;
  port: number;
  user?: string;
  database: string;
  schema?: string;
  table?: string;
  sslmode?: string;
  sslrootcert?: string;
  sslcert?: string;
  sslkey?: string;
}

export function parsePostgresUrl(text: string): PostgresTarget {
  const refuse = (cause: string) => new UsageError(`The Postgres URL ${cause}. ${FORM}`);
  if (!URL.canParse(text) || text.includes('#')) throw refuse('cannot be read');
  const url = new URL(text);
  const decoded = (part: string) => {
    try {
      return decodeURIComponent(part);
    } catch {
      throw refuse('has a % that starts no escape');
    }
  };
  const [host, database] = [
    decoded(url.hostname).replace(/^\[(.*)]$/, '$1'),
    decoded(url.pathname.replace(/^\/|\/$/g, '')),
  ];
  if (!host) throw refuse('names no host');
  if (!database) throw refuse('names no database');
  const { table: path, user, sslmode, sslrootcert, sslcert, sslkey, ...others } = Object.fromEntries(url.searchParams);
  if (Object.keys(others).length > 0)
    throw refuse('takes no settings but table, user, sslmode, sslrootcert, sslcert and sslkey');
  if (sslmode !== undefined && !SSL_MODES.includes(sslmode))
    throw refuse(`needs an sslmode of ${SSL_MODES.join(', ')}`);
  const names = path?.split('.') ?? [];
  if (names.length > 2 || !names.every(fitsAsName))
    throw refuse('needs a table of one or two names, each of 1 to 63 bytes');
  return {
    ...{ host, port: Number(url.port || 5432), user: decoded(url.username) || user, database },
    ...{ schema: names.at(-2), table: names.at(-1), sslmode },
    sslrootcert: sslrootcert === 'system' ? sslrootcert : sslrootcert && resolve(sslrootcert),
    ...(sslcert && { sslcert: resolve(sslcert) }),
    ...(sslkey && { sslkey: resolve(sslkey) }),
  };
}

export function canonicalPostgresUrl(text: string): string {
  const { host, port, user, database, schema, table, ...tls } = parsePostgresUrl(text);
  const settings = Object.entries({ table: schema ? `${schema}.${table}` : table, ...tls });
  const query = settings.flatMap(([name, value]) => (value ? `${name}=${encodeURIComponent(value)}` : [])).join('&');
  const server = `${host.includes(':') ? `[${host}]` : encodeURIComponent(host)}:${port}`;
  return `postgres://${user ? `${encodeURIComponent(user)}@` : ''}${server}/${encodeURIComponent(database)}${query && `?${query}`}`;
}
