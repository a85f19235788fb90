import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * A loopback endpoint. `answer(request, requests)` gives `{ status, headers, text }`, or `'reset'` to cut the
 * connection; by default 204. `requests` has all that came, each with the `status` that it got.
 */
export async function startConsumer(answer = () => ({}), port = 0) {
  const server = createServer(async (incoming, response) => {
    const chunks = await incoming.toArray().catch(() => undefined);
    if (!chunks) return;
    const { url, method, headers } = incoming;
    const request = { url, method, headers, body: Buffer.concat(chunks).toString(), at: Date.now() };
    consumer.requests.push(request);
    const reply = (await consumer.answer(request, consumer.requests)) ?? {};
    if (reply === 'reset') return incoming.socket.resetAndDestroy();
    request.status = reply.status ?? 204;
    response.writeHead(request.status, reply.headers).end(reply.text);
  });
  await once(server.listen(port, '127.0.0.1').unref(), 'listening');
  const consumer = {
    url: `http://127.0.0.1:${server.address().port}`,
    answer,
    requests: [],
    accepted: () => consumer.requests.filter(({ status }) => status < 300),
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
  return consumer;
}
