import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { neverProxy } from '../../network/proxy.js';
import { LOOPBACK } from '../../worker/embedded/ports.js';

/** A system on loopback that has these events. It lists its ids at `/ids`, and takes events at `/events`. */
export async function startDemoConsumer(had: Iterable<string>): Promise<{ url: string; stop(): void }> {
  const ids = new Set(had);
  const server = createServer(async (request, response) => {
    if (request.method === 'GET') return void response.end([...ids].join('\n'));
    const { event_id: id } = Object(await json(request).catch(() => undefined)) as { event_id?: unknown };
    if (typeof id === 'string') ids.add(id);
    response.writeHead(typeof id === 'string' ? 204 : 400).end();
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  const stop = () => void server.close().closeAllConnections();
  const url = `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`;
  neverProxy(new URL(url));
  return { url, stop };
}
