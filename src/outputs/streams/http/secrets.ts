import { unescape as decoded } from 'node:querystring';
import { UsageError } from '../../../model/errors.js';
import type { StreamSpec } from '../stream.js';
import { optionsSchema } from './options.js';
import { signingKeysIn } from './signature.js';

const HEADER_PAIR = /^([\w!#$%&'*+.^`|~-]+)\s*[=:]\s*([A-Za-z_]\w*)$/;
const OUR_HEADERS = ['host', 'content-length', 'transfer-encoding', 'connection', 'idempotency-key'];
const SHORTEST_SECRET = 4;

/** No message here quotes what follows a header's name: it may be the secret itself, given by mistake. */
export function parseHeaderEnv(text: string, flag = '--header-env'): Record<string, string> {
  const pairs = text.split(',').map((pair) => {
    const [, header, variable] = HEADER_PAIR.exec(pair.trim()) ?? [];
    if (!header || !variable)
      throw new UsageError(`${flag} takes a header and a variable's name, such as Authorization=API_TOKEN.`);
    if (OUR_HEADERS.includes(header.toLowerCase()))
      throw new UsageError(`Salvage sets the header ${header} itself. Leave it out of ${flag}.`);
    return [header.toLowerCase(), variable] as const;
  });
  const [twice] = pairs.find(([header, variable]) => pairs.some(([h, v]) => h === header && v !== variable)) ?? [];
  if (twice) throw new UsageError(`${flag} gives the header ${twice} two variables. Remove one.`);
  return Object.fromEntries(pairs);
}

/** The URL, headers and signing keys of an HTTP endpoint, from the worker's environment. */
export function secretsOf(
  { url, urlEnv, headerEnv = {}, options = {} }: Omit<StreamSpec, 'kind'>,
  env: NodeJS.ProcessEnv,
  flag = '--header-env',
) {
  const whole = urlEnv ? env[urlEnv]?.trim() : url;
  if (!whole || !URL.canParse(whole) || new URL(whole).origin !== new URL(url).origin) {
    throw new UsageError(
      `The URL of ${url} may hold a secret, so it is not stored. Set ${urlEnv} to the whole URL where the worker ` +
        'runs, or repeat its command with the same absolute times.',
    );
  }
  const headers = Object.entries(headerEnv).map(([header, variable]) => {
    const value = env[variable]?.trim();
    if (value && /^[\t -~]+$/.test(value)) return [header, value] as const;
    const fault = value ? 'must be one line of ASCII' : 'is not set';
    throw new UsageError(`The variable that ${flag} names for ${header} ${fault}. Set it where the worker runs.`);
  });
  const target = new URL(whole);
  const { signEnv } = optionsSchema.parse(options);
  const signingKeys = signEnv === undefined ? [] : signingKeysIn(env[signEnv]);
  const secrets = [
    ...signingKeys.map((key) => key.toString('base64')),
    ...headers.flatMap(([, value]) => [value, ...value.split(' ')]),
    ...(urlEnv ? partsOf(target) : []),
  ]
    .filter((secret) => secret.length >= SHORTEST_SECRET)
    .sort((a, b) => b.length - a.length);
  return {
    url: target,
    headers: Object.fromEntries(headers),
    signingKeys,
    /** An answer may echo the request. */
    scrub: (text: string) => secrets.reduce((clean, secret) => clean.replaceAll(secret, '***'), text),
  };
}

function partsOf({ username, password, pathname, search }: URL): string[] {
  const values = search.split(/[?&]/).map((pair) => pair.slice(pair.indexOf('=') + 1));
  const parts = [username, password, ...pathname.split('/'), ...values];
  const basic = username || password ? [Buffer.from(decoded(`${username}:${password}`)).toString('base64')] : [];
  return [...parts, ...parts.map((part) => decoded(part)), ...basic];
}
