// The slow proxy in a process of its own, so that it never waits for the benchmark's event loop.
// Arguments: the server, the latency in milliseconds, and the bytes a second of each application's line.
// It sends its endpoint, and then answers a bucket's name with the bytes of the bodies that went to and from it
// since it was last asked.
import { setTimeout as sleep } from 'node:timers/promises';
import { startProxy } from '../test/support/s3-proxy.js';

const [server, latencyMs, bytesASecond] = process.argv.slice(2);
const [traffic, freeAt] = [new Map(), new Map()];

async function carry({ bucket, headers }, bytes) {
  traffic.set(bucket, (traffic.get(bucket) ?? 0) + bytes);
  const line = /\bapp\/(\S+)/.exec(headers['user-agent'])?.[1];
  if (line === undefined || bytes === 0) return;
  // A timer fires late, and the line must not stand idle for that.
  const start = Math.max(performance.now() - 20, freeAt.get(line) ?? 0);
  freeAt.set(line, start + (1000 * bytes) / Number(bytesASecond));
  await sleep(Math.max(0, freeAt.get(line) - performance.now()));
}

const { endpoint } = await startProxy(server, { latencyMs: Number(latencyMs), carry: bytesASecond && carry });
process.send(endpoint);
process.on('message', (bucket) => {
  process.send(traffic.get(bucket) ?? 0);
  traffic.delete(bucket);
});
process.on('disconnect', () => process.exit());
