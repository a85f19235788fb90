// Node reads no proxy variable by itself. They are read here as curl and the AWS CLI read them.

import { BlockList, isIP } from 'node:net';
import { UsageError } from '../model/errors.js';

/** Where a connection goes. A `URL` is one. */
export type Target = Pick<URL, 'protocol' | 'hostname' | 'port'>;

export interface ProxyServer {
  /** It may hold a password: never show it. */
  url: URL;
  /** For a message: "the proxy at HOST:PORT (HTTPS_PROXY)". */
  title: string;
}

export const PROXY_VARIABLE = /^(?:https?|all|grpc)_proxy$/i;

/** Holds this process's own servers, as `host:port`. Threads inherit it. */
const OWN_SERVERS = 'SALVAGE_NO_PROXY';

function variable(name: string): { name: string; value: string } {
  const found = [name.toLowerCase(), name].find((each) => process.env[each]?.trim()) ?? name;
  return { name: found, value: process.env[found]?.trim() ?? '' };
}

const withoutBrackets = (host: string) => host.replace(/^\[(.*)]$/, '$1');
export const portOf = ({ protocol, port }: Target) => port || (protocol === 'https:' ? '443' : '80');

function isInRange(address: string, range: string): boolean {
  const [network = '', bits] = range.split('/');
  const version = isIP(network);
  const width = version === 6 ? 128 : 32;
  if (!version || version !== isIP(address) || !/^\d+$/.test(bits ?? '0') || Number(bits) > width) return false;
  const [list, family] = [new BlockList(), version === 6 ? ('ipv6' as const) : ('ipv4' as const)];
  list.addSubnet(network, Number(bits ?? width), family);
  return list.check(address, family);
}

/** An entry is `*`, a domain with all that is below it, an address or a range, and may end in a port. */
function isExempt(target: Target): boolean {
  const host = withoutBrackets(target.hostname).toLowerCase().replace(/\.$/, '');
  const entries = `${variable('NO_PROXY').value},${process.env[OWN_SERVERS] ?? ''}`.toLowerCase().match(/[^\s,;]+/g);
  return (entries ?? []).some((entry) => {
    const [, place = entry, port = portOf(target)] = /^(\[.*]|[^:]*):(\d+)$/.exec(entry) ?? [];
    if (port !== portOf(target)) return false;
    if (place === '*') return true;
    if (isIP(host)) return isInRange(host, withoutBrackets(place));
    return `.${host}`.endsWith(`.${place.replace(/^\*?\.|\.$/g, '')}`);
  });
}

/** Keeps the requests of this process, and of threads that start later, from going to `server` through a proxy. */
export function neverProxy(server: URL): void {
  process.env[OWN_SERVERS] = `${process.env[OWN_SERVERS] ?? ''},${server.host}`;
}

/** Undefined where the connection is direct. */
export function proxyFor(target: Target): ProxyServer | undefined {
  const { name, value } = variable(target.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY');
  if (!value || isExempt(target)) return undefined;
  const text = /^[a-z\d]+:\/\//i.test(value) ? value : `http://${value}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // A "/" or "#" in a password ends the host early, and the password would then be shown as the host.
  if (
    !url ||
    !/^https?:$/.test(url.protocol) ||
    `${url.pathname}${url.search}${url.hash}`.includes('@') ||
    !loginOf(url)
  )
    throw new UsageError(
      `${name} is not the URL of an HTTP proxy. Write it as http://user:password@host:port, with any of "@/#?%" in ` +
        'the password percent-encoded. SOCKS and PAC files are not supported.',
    );
  return { url, title: `the proxy at ${url.hostname}:${portOf(url)} (${name})` };
}

/** Undefined where an escape is malformed. */
export function loginOf({ username, password }: URL): { username: string; password: string } | undefined {
  try {
    return { username: decodeURIComponent(username), password: decodeURIComponent(password) };
  } catch {
    return undefined;
  }
}

/** For a message about a request: " through the proxy at …", or nothing. */
export function throughProxy(target: Target): string {
  const proxy = proxyFor(target);
  return proxy ? ` through ${proxy.title}` : '';
}
