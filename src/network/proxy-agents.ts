import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { messageOf, UsageError } from '../model/errors.js';
import { PROXY_LOGIN_FIX, TLS_FAULT } from './faults.js';
import type { ProxyServer } from './proxy.js';

const OPEN_WITHIN_MS = 10_000;

type Options = Parameters<HttpsProxyAgent<string>['connect']>[1];

/** Its code tells the caller that the request reached nobody. */
const notConnected = (message: string, code = 'ECONNREFUSED') => Object.assign(new Error(message), { code });

const unreachable = ({ title }: ProxyServer, error: NodeJS.ErrnoException, why = messageOf(error)) =>
  notConnected(`${title} cannot be reached: ${why}`, TLS_FAULT.test(error.code ?? '') ? error.code : undefined);

function refusal({ title }: ProxyServer, status: number, place: string): Error {
  const answered = `${title} answered ${status} to a connection to ${place}`;
  if (status === 407) return new UsageError(`The login is missing or wrong: ${answered}. ${PROXY_LOGIN_FIX}`);
  if (status >= 500 || status === 408 || status === 429) return notConnected(answered);
  return new UsageError(`No way out: ${answered}. Have it allow that host, or add the host to NO_PROXY.`);
}

/** Plain HTTP through a proxy. The library's errors do not say that their address is the proxy's. */
export class Relay extends HttpProxyAgent<string> {
  constructor(
    private readonly via: ProxyServer,
    options: ConstructorParameters<typeof HttpProxyAgent<string>>[1],
  ) {
    super(via.url, options);
  }

  override connect(...args: Parameters<HttpProxyAgent<string>['connect']>): Promise<Socket> {
    return super.connect(...args).catch((error) => Promise.reject(unreachable(this.via, error)));
  }
}

/** HTTPS through a proxy. The library hands a proxy's refusal on as the server's, so a 404 would pass for "no object". */
export class Tunnel extends HttpsProxyAgent<string> {
  constructor(
    private readonly via: ProxyServer,
    options: ConstructorParameters<typeof HttpsProxyAgent<string>>[1],
  ) {
    super(via.url, options);
  }

  override async connect(request: ClientRequest, options: Options): Promise<Socket> {
    const { host = '', port } = options;
    let status = 0;
    request.once('proxyConnect', ({ statusCode }) => (status = statusCode));
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), OPEN_WITHIN_MS).unref();
    // The library reads this before it first waits, so connections do not share it.
    Object.assign(this.connectOpts, { signal: late.signal });
    // Without this, the certificate of a server that is named by its address is held against another name.
    const identity = {
      checkServerIdentity: ((_, peer) => checkServerIdentity(host, peer)) as typeof checkServerIdentity,
    };
    const socket = await super
      .connect(request, { ...options, ...identity })
      .catch((error: NodeJS.ErrnoException) => {
        const why = late.signal.aborted ? `no answer in ${OPEN_WITHIN_MS / 1000} s` : messageOf(error);
        throw unreachable(this.via, error, why);
      })
      .finally(() => clearTimeout(timer));
    if (status === 200) return socket;
    throw refusal(this.via, status, `${host}:${port}`);
  }
}
