import { once } from 'node:events';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';

/** Ends TLS in front of a plain server on loopback. `peers` has the port that each connection came from. */
export async function startTlsFront(address, options) {
  const [peers, sockets] = [[], new Set()];
  const server = createServer(options, (socket) => {
    pipeline(socket, connect(Number(address.replace(/.*:/, '')), '127.0.0.1'), socket, () => {});
  });
  server.on('connection', (socket) => peers.push(socket.remotePort) && sockets.add(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${server.address().port}`;
  return {
    address: host,
    url: `https://${host}`,
    peers,
    stop() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}
