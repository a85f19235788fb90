import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreateBucketCommand, ListBucketsCommand, S3Client } from '@aws-sdk/client-s3';
import { toolPath } from './tools.js';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

const credentials = { accessKeyId: 'salvage-test', secretAccessKey: 'salvage-test-secret' };

export function clientFor(endpoint) {
  return new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true });
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/**
 * A real MinIO on loopback. `env` holds its keys and keeps clients away from the user's own AWS set-up;
 * `createBucket(name?)` resolves to the name; `client` is a plain SDK client.
 */
export async function startS3(settings = {}) {
  const program = await toolPath('minio');
  const folder = await mkdtemp(join(tmpdir(), 'salvage-s3-'));
  const address = `127.0.0.1:${await freePort()}`;
  const server = spawn(program, ['server', join(folder, 'data'), '--quiet', '--address', address], {
    env: {
      PATH: process.env.PATH,
      HOME: folder,
      MINIO_ROOT_USER: credentials.accessKeyId,
      MINIO_ROOT_PASSWORD: credentials.secretAccessKey,
      MINIO_BROWSER: 'off',
      MINIO_UPDATE: 'off',
      // Without this, MinIO sets aside a gigabyte of buffers.
      MINIO_CI_CD: 'on',
      ...settings,
    },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  server.stderr.on('data', (text) => {
    log = (log + text).slice(-4000);
  });
  await once(server, 'spawn');
  const exited = once(server, 'exit');
  const kill = () => server.kill('SIGKILL');
  process.once('exit', kill);

  const endpoint = `http://${address}`;
  const client = clientFor(endpoint);
  const stop = async () => {
    process.off('exit', kill);
    client.destroy();
    kill();
    await exited;
    await rm(folder, { recursive: true, force: true });
  };

  const deadline = Date.now() + 60_000;
  while (!(await client.send(new ListBucketsCommand({})).catch(() => false))) {
    if (server.exitCode !== null || Date.now() > deadline) {
      await stop();
      throw new Error(`MinIO did not start: ${log}`);
    }
    await sleep(50);
  }

  let buckets = 0;
  return {
    endpoint,
    client,
    env: {
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_SESSION_TOKEN: '',
      AWS_PROFILE: '',
      AWS_REGION: 'us-east-1',
      AWS_CONFIG_FILE: join(folder, 'config'),
      AWS_SHARED_CREDENTIALS_FILE: join(folder, 'credentials'),
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    async createBucket(name = `bucket-${++buckets}`) {
      await client.send(new CreateBucketCommand({ Bucket: name }));
      return name;
    },
    stop,
  };
}
