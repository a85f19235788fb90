import { once } from 'node:events';
import http from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';

export const PROXY_PASSWORD = 'p@ss/w0rd';
const LOGIN = `Basic ${btoa(`teller:${PROXY_PASSWORD}`)}`;

/**
 * A proxy that asks for a password and leads only to loopback: to the port that `routes` gives for a host's name, or
 * that of a target at 127.0.0.1. `asked` has each `host:port`, and `ownPorts` the ports that it connected from. While
 * `status` is set, it answers with that.
 */
export async function startForwardProxy(routes = {}) {
  const sockets = new Set();
  const admit = ({ headers }, { hostname, port, host }) => {
    proxy.asked.push(host);
    if (headers['proxy-authorization'] !== LOGIN) return { status: 407 };
    const local = hostname === '127.0.0.1' ? port : routes[hostname];
    if (proxy.status || !local) return { status: proxy.status ?? 403 };
    const socket = connect(Number(local), '127.0.0.1', () => proxy.ownPorts.add(socket.localPort));
    sockets.add(socket);
    return { socket };
  };
  const server = http.createServer((request, response) => {
    const url = new URL(request.url);
    const { status, socket } = admit(request, url);
    if (status) return response.writeHead(status).end();
    const { 'proxy-authorization': _, 'proxy-connection': __, ...headers } = request.headers;
    const options = {
      method: request.method,
      path: url.pathname + url.search,
      headers,
      createConnection: () => socket,
    };
    const onward = http.request(options, (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers)));
    request.pipe(onward.on('error', () => response.destroy()));
  });
  server.on('connect', (request, client) => {
    sockets.add(client.on('error', () => {}));
    const { status, socket } = admit(request, new URL(`tcp://${request.url}`));
    if (status) return client.end(`HTTP/1.1 ${status} No\r\n\r\n`);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(client, socket, client, () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${server.address().port}`;
  const url = `http://teller:${encodeURIComponent(PROXY_PASSWORD)}@${host}`;
  const proxy = {
    host,
    url,
    env: { HTTPS_PROXY: url, HTTP_PROXY: url },
    asked: [],
    ownPorts: new Set(),
    stop() {
      for (const socket of sockets) socket.destroy();
      server.close().closeAllConnections();
    },
  };
  return proxy;
}
