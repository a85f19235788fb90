import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { openStore } from '../dist/stores/open.js';
import { upload } from '../test/support/archive.js';
import { until } from '../test/support/cli.js';
import { startS3 } from '../test/support/s3-server.js';
import { startTemporal } from '../test/support/temporal-server.js';
import { compare, HOME, MAIN, measureRecovery, printRatio } from './measure.mjs';

const LINE_BYTES_A_SECOND = 1.5e6;

/** The proxy tells a worker's requests by the application id that the AWS SDK puts in them. */
async function startWorker(number, flags) {
  const env = { ...process.env, SALVAGE_HOME: HOME, AWS_SDK_UA_APP_ID: `worker-${number}` };
  const child = spawn(process.execPath, [MAIN, 'worker', '--threads', '1', ...flags], { env });
  const exited = once(child, 'exit');
  let said = '';
  for (const output of [child.stdout, child.stderr]) output.on('data', (text) => (said += text));
  await until(
    () => /task queue/.test(said),
    () => said,
  );
  return () => child.kill() && exited;
}

async function sizeOfTable(location) {
  let bytes = 0;
  for await (const { size } of (await openStore(location)).list('events/')) bytes += size;
  return bytes;
}

/** Real workers on a real server, each behind a slow line of its own, which both directions share. */
export async function cluster(runs, archive) {
  const [s3, temporal] = await Promise.all([startS3(), startTemporal()]);
  const proxy = fork(new URL('s3-proxy-process.mjs', import.meta.url), [s3.endpoint, 0, LINE_BYTES_A_SECOND]);
  try {
    const [endpoint] = await once(proxy, 'message');
    Object.assign(process.env, s3.env);
    const sourceBucket = await s3.createBucket();
    const source = `s3://${sourceBucket}/archive`;
    await upload(archive.folder, { url: source, endpoint: s3.endpoint });
    const traffic = new Map();
    const bytesOf = async (bucket) => {
      proxy.send(bucket);
      return (await once(proxy, 'message'))[0];
    };
    const withWorkers = (count) => async () => {
      const bucket = await s3.createBucket();
      const [dest, server] = [`s3://${bucket}/table`, ['--address', temporal.address, '--task-queue', bucket]];
      const stops = await Promise.all(Array.from({ length: count }, (_, number) => startWorker(number, server)));
      try {
        const endpoints = ['--source-endpoint', endpoint, '--dest-endpoint', endpoint];
        const flags = [...server, ...endpoints, '--pack-mb', '2', '--file-mb', '4'];
        const result = await measureRecovery(archive, { source, dest, flags });
        const table = await sizeOfTable({ url: dest, endpoint: s3.endpoint });
        const ratios = [(await bytesOf(bucket)) / table, (await bytesOf(sourceBucket)) / archive.bytes];
        traffic.set(count, [...(traffic.get(count) ?? []), ratios]);
        return result;
      } finally {
        await Promise.all(stops.map((stop) => stop()));
      }
    };
    const title = `${(archive.bytes / 1e6).toFixed(0)} MB, with 1.5 MB a second for each worker; CPU and memory are the command's`;
    const [one, eight] = await compare(title, runs, { 'one worker': withWorkers(1), 'eight workers': withWorkers(8) });
    printRatio('Speed of eight over one', one.wall / eight.wall);
    for (const [count, ofRuns] of traffic) {
      const [dest, read] = [0, 1].map((index) => Math.max(...ofRuns.map((ratios) => ratios[index])));
      printRatio(`Most bytes to and from the destination over the table's size, with ${count}`, dest);
      printRatio(`Most bytes from the source over the archive's size, with ${count}`, read);
    }
  } finally {
    proxy.disconnect();
    await Promise.all([s3.stop(), temporal.stop()]);
  }
}
