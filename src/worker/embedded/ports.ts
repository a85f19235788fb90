import { type AddressInfo, connect, createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** A loopback port that is free now: the preferred one if it is. */
export function freePort(preferred = 0): Promise<number> {
  return new Promise((resolve, reject) => {
    const probe = createServer((socket) => socket.destroy());
    probe.once('error', (error) => (preferred === 0 ? reject(error) : resolve(freePort())));
    probe.listen(preferred, LOOPBACK, () => {
      const { port } = probe.address() as AddressInfo;
      probe.close(() => resolve(port));
    });
  });
}

/** Whether a gRPC server answers the HTTP/2 preface. A frozen one still accepts connections, but sends nothing. */
export function responds(port: number, timeoutMs: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ port, host: LOOPBACK, timeout: timeoutMs });
    const finish = (responded: boolean) => {
      socket.destroy();
      resolve(responded);
    };
    socket.on('data', () => finish(true));
    for (const event of ['timeout', 'error', 'close']) socket.on(event, () => finish(false));
    socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
  });
}
