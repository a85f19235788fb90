// Every HTTP request that leaves the process takes its agent from here.

import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { type ProxyServer, proxyFor } from './proxy.js';
import { Relay, Tunnel } from './proxy-agents.js';
import { secureContext } from './trust.js';

/** How Node hands a request to an agent. Its types leave this out. */
type Dispatcher = http.Agent & { addRequest(request: http.ClientRequest, options: http.RequestOptions): void };

export interface AgentOptions
  extends Pick<http.AgentOptions, 'keepAlive' | 'maxSockets' | 'maxFreeSockets' | 'noDelay'> {
  /** Drops a connection that is silent for this long, for a client that has no such limit of its own. */
  idleMs?: number;
}

export const clientOf = ({ protocol }: Pick<URL, 'protocol'>) => (protocol === 'https:' ? https : http);

function dropWhenIdle(request: http.ClientRequest, idleMs: number): void {
  request.once('socket', (socket: Socket) => {
    const drop = () => socket.destroy();
    socket.setTimeout(idleMs).on('timeout', drop);
    request.once('close', () => socket.off('timeout', drop));
  });
}

/** Sends each request directly or through the proxy, by its host, and trusts AWS_CA_BUNDLE. */
export function agentFor({ protocol }: Pick<URL, 'protocol'>, { idleMs, ...sockets }: AgentOptions = {}): http.Agent {
  const isSecure = protocol === 'https:';
  const agent = new (clientOf({ protocol }).Agent)(sockets) as Dispatcher;
  const [direct, destroy] = [agent.addRequest.bind(agent), agent.destroy.bind(agent)];
  const proxies = new Map<string, http.Agent>();
  const agentOf = (proxy: ProxyServer) => {
    const options = { ...sockets, ...(proxy.url.protocol === 'https:' && { secureContext: secureContext() }) };
    if (!proxies.has(proxy.url.href)) proxies.set(proxy.url.href, new (isSecure ? Tunnel : Relay)(proxy, options));
    return proxies.get(proxy.url.href) as Dispatcher;
  };
  agent.addRequest = (request, given) => {
    const proxy = proxyFor({ protocol, hostname: given.host ?? '', port: String(given.port) });
    const options = isSecure ? { ...given, secureContext: secureContext() } : given;
    if (idleMs) dropWhenIdle(request, idleMs);
    if (proxy) agentOf(proxy).addRequest(request, Object.assign({}, options, { secureEndpoint: isSecure }));
    else direct(request, options);
  };
  agent.destroy = () => {
    destroy();
    for (const proxy of proxies.values()) proxy.destroy();
  };
  return agent;
}
