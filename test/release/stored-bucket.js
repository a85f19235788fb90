import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { withQuery } from '../../dist/client/app/query.js';
import { resultRowJson } from '../../dist/sql/json-rows.js';
import { filesBelow } from '../support/archive.js';
import { salvage, until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { startS3 } from '../support/s3-server.js';

// A release's destinations live in a bucket. There an object's ETag is a hash of its bytes and its URL is the same on
// every machine, so after an upload the ledger knows the archive as it did when it was written.
export const BUCKET = 'release';

/** A replay is known by its target's address, so the stored one needs the same port. */
export const CONSUMER_PORT = 18783;
export const REPLAY = ['replay', '--target', `http://127.0.0.1:${CONSUMER_PORT}/events`];

/** A loopback S3 server with the bucket. Its endpoint is in the environment, which keeps its port out of the jobs. */
export async function startBucket(folder) {
  const s3 = await startS3();
  await s3.createBucket(BUCKET);
  const env = { ...s3.env, AWS_ENDPOINT_URL_S3: s3.endpoint };
  Object.assign(process.env, s3.env);
  mkdirSync(folder, { recursive: true });
  const run = (format, args) =>
    salvage([...args, '--dest', `s3://${BUCKET}/${format}/table`, '--json'], { home: join(folder, 'home'), env });
  return {
    run,
    locationOf: (prefix) => ({ url: `s3://${BUCKET}/${prefix}`, endpoint: s3.endpoint }),
    recover(format, config) {
      const [place, file] = [`s3://${BUCKET}/${format}`, join(folder, `${format}.json`)];
      writeFileSync(file, JSON.stringify(config));
      return run(format, ['recover', '--config', file, '--source', `${place}/archive`, '--sink', `${place}/lines`]);
    },
    /** Every row of the views, without the run that wrote it. */
    async rows(format, views) {
      const settings = { dest: `s3://${BUCKET}/${format}/table`, destEndpoint: s3.endpoint };
      const read = async ({ columns, rows }) => {
        const all = [];
        for await (const row of rows) all.push(JSON.parse(resultRowJson(columns, row)));
        return all;
      };
      const sqlOf = (view) => `select * exclude (_run_id, _run_time) from ${view} order by all`;
      const rowsOf = async (view) => [view, await withQuery(settings, { sql: sqlOf(view) }, read)];
      return Object.fromEntries(await Promise.all(views.map(rowsOf)));
    },
    stop: s3.stop,
  };
}

/** Another checkout's tests may hold the port for a moment. */
export async function startFixedConsumer(answer) {
  const isFree = () =>
    new Promise((resolve) => {
      const probe = createServer().once('error', () => resolve(false));
      probe.listen(CONSUMER_PORT, '127.0.0.1', () => probe.close(() => resolve(true)));
    });
  await until(isFree, () => `port ${CONSUMER_PORT}`);
  return startConsumer(answer, CONSUMER_PORT);
}

export const sentIn = (requests) => requests.map(({ headers, body }) => ({ key: headers['idempotency-key'], body }));

/** The lines of a JSON sink in a folder, without the run that wrote them. */
export const linesIn = (folder) =>
  filesBelow(folder)
    .filter((path) => path.endsWith('.jsonl') && !path.startsWith('_'))
    .flatMap((path) => readFileSync(join(folder, path), 'utf8').trimEnd().split('\n'))
    .map((line) => line.replace(/,"(?:_run_id|_run_time|etl_time)":"[^"]*"/g, ''))
    .sort();
