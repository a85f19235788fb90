import { PutObjectCommand } from '@aws-sdk/client-s3';
import { inspect } from '../dist/client/api.js';
import { mapAhead } from '../dist/model/collections.js';
import { startProxy } from '../test/support/s3-proxy.js';
import { startS3 } from '../test/support/s3-server.js';

const [OBJECTS, STREAMS, APART_MS] = [200_000, 10, 10 * 60_000];

function objectOf(n) {
  const time = new Date(Date.UTC(2024, 0) + Math.floor(n / STREAMS) * APART_MS).toISOString();
  const Key = `service-${n % STREAMS}/${time.slice(0, 13).replace(/[-T]/g, '/')}/part-${n}.json`;
  return { Key, Body: JSON.stringify({ id: n, time }) };
}

/** Counts the requests of one `inspect`. Most of its time goes into filling the bucket. */
export async function inspectRequests() {
  const s3 = await startS3();
  let requests = 0;
  const proxy = await startProxy(s3.endpoint, { decide: () => void requests++ });
  try {
    Object.assign(process.env, s3.env);
    const Bucket = await s3.createBucket();
    const put = async (n) => void (await s3.client.send(new PutObjectCommand({ Bucket, ...objectOf(n) })));
    await mapAhead(Array(OBJECTS).keys(), put, 32);
    const start = performance.now();
    const { objects, streams } = await inspect({ source: `s3://${Bucket}`, sourceEndpoint: proxy.endpoint });
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    console.log(`\nInspect of ${OBJECTS} objects in ${STREAMS} streams: ${requests} requests, ${seconds} s`);
    console.log(`  It found ${streams.length} streams, and estimated ${objects} objects.`);
  } finally {
    await proxy.stop();
    await s3.stop();
  }
}
