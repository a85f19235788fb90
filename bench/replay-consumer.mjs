// A consumer in a process of its own. It answers a POST after 20 ms, and a GET with what it has seen since the last one.
// Usage: node replay-consumer.mjs, as a child with a channel for messages.

import { createServer } from 'node:http';

const LATENCY_MS = 20;
const FIELDS = /"serial":(\d+),"account":(\d+)/g;

const fresh = () => ({ seen: new Set(), last: new Map(), requests: 0, events: 0, outOfOrder: 0, failEvery: 0 });
let round = fresh();

function take(body) {
  for (const [, serial, account] of body.matchAll(FIELDS)) {
    round.events++;
    if (round.seen.has(Number(serial))) continue;
    round.seen.add(Number(serial));
    if (Number(serial) < (round.last.get(account) ?? -1)) round.outOfOrder++;
    round.last.set(account, Number(serial));
  }
}

const server = createServer((request, response) => {
  if (request.url === '/count') return response.end(String(round.seen.size));
  if (request.method === 'GET') {
    const { seen, last: _, ...counts } = round;
    round = { ...fresh(), failEvery: Number(request.url.slice(1)) };
    return response.end(JSON.stringify({ ...counts, distinct: seen.size }));
  }
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => {
    round.began ??= Date.now();
    const fails = ++round.requests % round.failEvery === 0;
    const isCut = fails && round.requests % (2 * round.failEvery) === 0;
    if (!fails || isCut) take(Buffer.concat(chunks).toString('latin1'));
    setTimeout(() => {
      round.ended = Date.now();
      if (isCut) request.socket.resetAndDestroy();
      else response.writeHead(fails ? 503 : 204).end();
    }, LATENCY_MS);
  });
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
