import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { SNSClient } from '@aws-sdk/client-sns';
import { SQSClient } from '@aws-sdk/client-sqs';
import { until } from './cli.js';
import { FAKE_KEYS } from './kinesis-server.js';
import { freePort, toolPath } from './tools.js';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

/** Moto's stand-ins for AWS on loopback, with plain SDK clients for them. */
export async function startMoto() {
  const port = await freePort();
  const env = { PATH: process.env.PATH, ...FAKE_KEYS };
  const server = spawn(await toolPath('moto_server'), ['-H', '127.0.0.1', '-p', String(port)], {
    env,
    stdio: 'ignore',
  });
  const exited = once(server, 'exit');
  const endpoint = `http://127.0.0.1:${port}`;
  await until(() =>
    fetch(`${endpoint}/moto-api/data.json`).then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  const settings = { endpoint, region: 'eu-west-1', credentials: { accessKeyId: 'fake', secretAccessKey: 'fake' } };
  const [sqs, sns] = [new SQSClient(settings), new SNSClient(settings)];
  async function stop() {
    for (const client of [sqs, sns]) client.destroy();
    server.kill('SIGKILL');
    await exited;
  }
  return { endpoint, region: settings.region, sqs, sns, stop };
}
