import { resolve } from 'node:path';
import type { ListRequest } from '../../deliver/selection/have-list.js';
import { UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import { canonicalPostgresUrl, LOGIN_FIX } from '../../outputs/sinks/postgres/url.js';
import { targetAt } from '../../outputs/streams/http/address.js';
import { parseHeaderEnv } from '../../outputs/streams/http/secrets.js';
import type { Settings } from './flags.js';

const POSTGRES = /^(?:jdbc:)?postgres(?:ql)?:\/\//i;
const HTTP = /^https?:\/\//i;
const EXAMPLE = `--have-query 'select event_id from events where event_time >= $1 and event_time < $2'`;

export interface HaveRequest extends ListRequest {
  /** The same for the same list, even after its credentials have changed. */
  identity: unknown;
}

function inPostgres(text: string, query: string | undefined): HaveRequest {
  if (/^[^/]*\/\/[^@/]*:[^@]*@|password\s*=/i.test(text))
    throw new UsageError(`The URL of --have must not hold a password, since it is stored. ${LOGIN_FIX}`);
  if (query === undefined) throw new UsageError(`--have names a database, so it needs a query, such as ${EXAMPLE}.`);
  const have = {
    kind: 'postgres',
    url: canonicalPostgresUrl(text.replace(POSTGRES, 'postgres://')),
    query: query.trim().replace(/[\s;]+$/, ''),
  } as const;
  return { have, identity: [have.url, have.query] };
}

function overHttp(text: string, { haveHeaderEnv, headerEnv, target = '' }: Settings): HaveRequest {
  if (!URL.canParse(text)) throw new UsageError('The URL of --have cannot be read. Write it as https://host/path.');
  const url = new URL(text);
  const { spec, identity, secrets } = targetAt(url);
  // The target's headers may be credentials, so they go to its own server alone.
  const headers =
    haveHeaderEnv ?? (URL.canParse(target) && new URL(target).origin === url.origin ? headerEnv : undefined);
  const { url: shown, urlEnv } = spec;
  return {
    have: {
      kind: 'http',
      // Two consumers of one server may differ only in what is not shown, and the evidence must tell them apart.
      url: urlEnv ? `${shown}#${identity.slice(0, 8)}` : shown,
      urlEnv,
      headerEnv: headers === undefined ? undefined : parseHeaderEnv(headers, '--have-header-env'),
    },
    identity,
    secrets,
  };
}

/** Undefined where no list is given. */
export function haveOf(settings: Settings): HaveRequest | undefined {
  const { have, haveQuery, idColumn, haveNone } = settings;
  if (have === undefined) {
    if (idColumn) throw new UsageError('--id-column names a column of --have, which is missing. Give the list.');
    const other = (['haveQuery', 'haveHeaderEnv'] as const).find((name) => settings[name] !== undefined);
    if (other) throw new UsageError(`--${kebab(other)} belongs to --have, which is missing. Give the consumer's URL.`);
    return undefined;
  }
  const text = have.trim();
  if (!POSTGRES.test(text) && haveQuery !== undefined)
    throw new UsageError('--have-query is for a --have that is a postgres:// URL.');
  if (!HTTP.test(text) && settings.haveHeaderEnv !== undefined)
    throw new UsageError('--have-header-env is for a --have that is an HTTP URL.');
  const common = { idColumn, mayHaveNone: haveNone };
  if (POSTGRES.test(text)) return { ...inPostgres(text, haveQuery), ...common };
  if (HTTP.test(text)) return { ...overHttp(text, settings), ...common };
  if (/^[a-z][a-z0-9+.-]+:\/\//i.test(text))
    throw new UsageError('--have must be a local file, a postgres:// URL or an HTTP URL.');
  return { have: { kind: 'file', url: resolve(have) }, identity: resolve(have), ...common };
}
