import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { download, filesBelow, upload } from '../support/archive.js';
import { denyPlainWrites, KMS_ENV, KMS_KEY } from '../support/bucket-policy.js';
import { makeAuthority } from '../support/certificates.js';
import { salvage, scratchFolder, startSalvage } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { PROXY_PASSWORD, startForwardProxy } from '../support/forward-proxy.js';
import { startProxy } from '../support/s3-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { smallArchive } from '../support/small-table.js';
import { startTemporal } from '../support/temporal-server.js';
import { startTlsFront } from '../support/tls-front.js';
import { describeWith } from '../support/tools.js';

const root = scratchFolder();
const home = join(root, 'home');

describeWith('minio', 'temporal')('inside a bank', () => {
  const authority = makeAuthority(root);
  let [proxy, servers] = [];
  const kept = async (starting) => servers[servers.push(await starting) - 1];
  const roundTheProxy = (...fronts) => fronts.flatMap(({ peers }) => peers.filter((port) => !proxy.ownPorts.has(port)));
  beforeEach(async () => {
    servers = [];
    proxy = await kept(startForwardProxy());
  });
  afterEach(async () => {
    for (const server of servers.reverse()) await server.stop();
  });

  test('recovers from S3 to S3 and replays, through a proxy with a password, a private authority and a KMS policy', async () => {
    const s3 = await kept(startS3(KMS_ENV));
    const requests = [];
    const denials = [];
    const decide = (request) => {
      requests.push(request);
      const denial = denyPlainWrites(request);
      return denial && denials.push(request.key) && denial;
    };
    const bucket = await kept(
      startTlsFront((await kept(startProxy(s3.endpoint, { decide }))).endpoint, authority.issue()),
    );
    const consumer = await kept(startConsumer());
    const target = await kept(startTlsFront(consumer.url, authority.issue()));
    const [source, lake] = [`s3://${await s3.createBucket()}`, `s3://${await s3.createBucket()}`];
    Object.assign(process.env, s3.env);
    await upload(smallArchive(root).source, { url: source, endpoint: s3.endpoint });

    const env = { ...s3.env, ...proxy.env, AWS_CA_BUNDLE: authority.file };
    const dest = [
      '--dest',
      `${lake}/table`,
      '--dest-endpoint',
      bucket.url,
      '--dest-role',
      'arn:minio:iam:::role/writer',
    ];
    const outputs = [];
    const run = async (...args) =>
      outputs[outputs.push(await salvage([...args, ...dest, '--json'], { home, env })) - 1];
    const job = [
      '--source',
      source,
      '--source-endpoint',
      bucket.url,
      '--sink',
      `${lake}/lines`,
      '--sink',
      `delta:${lake}/delta`,
    ];

    expect(await run('recover', ...job)).toMatchObject({ json: { error: expect.stringContaining('--dest-kms-key') } });
    expect(denials.splice(0)).not.toEqual([]);
    const recovered = await run(
      'recover',
      ...job,
      '--dest-kms-key',
      KMS_KEY,
      '--dest-acl',
      'bucket-owner-full-control',
    );
    expect(recovered).toMatchObject({
      code: 0,
      json: { written: 4, duplicates: 1, sinks: [{ rows: 4 }, { rows: 4 }] },
    });
    // These name no key, and write as the run did.
    expect(await run('replay', '--target', `${target.url}/events`)).toMatchObject({ code: 0, json: { sent: 4 } });
    expect(await run('export', '--out', `${lake}/export`)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(KMS_KEY),
    });
    expect(await run('verify', '--deep')).toMatchObject({ code: 0, json: { findings: [] } });

    expect(consumer.accepted().map(({ body }) => JSON.parse(body).event_id)).toEqual([...'abcd']);
    expect([denials, roundTheProxy(bucket, target)]).toEqual([[], []]);
    // The embedded server is not among them.
    expect(new Set(proxy.asked)).toEqual(new Set([bucket.address, target.address]));
    const writes = requests.filter(({ method }) => method === 'PUT');
    expect(writes.filter(({ headers }) => !headers['x-amz-security-token'])).toEqual([]);
    const stored = await download({ url: lake, endpoint: s3.endpoint }, join(root, 'lake'));
    const texts = [stored, home].flatMap((folder) =>
      filesBelow(folder).map((file) => readFileSync(join(folder, file), 'latin1')),
    );
    const secrets = [PROXY_PASSWORD, encodeURIComponent(PROXY_PASSWORD)];
    expect(
      secrets.filter((secret) => [...texts, JSON.stringify(outputs)].some((text) => text.includes(secret))),
    ).toEqual([]);
  }, 240_000);

  test('works on a cluster with mutual TLS and a data converter, through the proxy', async () => {
    const temporal = await kept(startTemporal());
    const tls = { ...authority.issue(), ALPNProtocols: ['h2'] };
    const oneWay = await kept(startTlsFront(temporal.address, tls));
    const mutual = await kept(startTlsFront(temporal.address, { ...tls, ca: authority.cert, requestCert: true }));
    const converter = join(root, 'converter.mjs');
    writeFileSync(
      converter,
      `const not = (bytes) => Buffer.from(bytes ?? []).map((byte) => ~byte);
      const flip = async (all) => all.map((each) => ({ ...each, data: not(each.data), metadata: { encoding: not(each.metadata.encoding) } }));
      export default { payloadCodecs: [{ encode: flip, decode: flip }] };`,
    );
    const { certFile, keyFile } = authority.issue('worker', '');
    const [trust, identity] = [
      ['--tls-ca', authority.file],
      ['--tls-cert', certFile, '--tls-key', keyFile],
    ];
    const options = { home, env: { ...proxy.env, SALVAGE_DATA_CONVERTER: converter } };
    const reach = async (front, ...flags) =>
      (await salvage(['doctor', '--address', front.address, ...flags, '--json'], options)).json.checks.find(
        ({ name }) => name === 'temporal cluster',
      );
    expect(await reach(oneWay, '--tls')).toMatchObject({
      status: 'failed',
      detail: expect.stringMatching(/^(?!.*tonic).*UnknownIssuer.{0,200}$/),
    });
    expect(await reach(mutual, ...trust)).toMatchObject({ status: 'failed' });

    const worker = startSalvage(['worker', '--address', mutual.address, ...trust, ...identity], options);
    await kept({ stop: () => worker.child.kill() && worker.done });
    const { source, dest } = smallArchive(root);
    const { json } = await salvage(
      ['recover', '--source', source, '--dest', dest, '--address', oneWay.address, ...trust, '--json'],
      options,
    );
    expect([json, roundTheProxy(oneWay, mutual)]).toMatchObject([{ status: 'completed', written: 4 }, []]);
    const { workflowService } = temporal.client;
    const { executions } = await workflowService.listWorkflowExecutions({ namespace: 'default' });
    expect(executions.length).toBeGreaterThan(0);
    for (const { execution } of executions) {
      const { history } = await workflowService.getWorkflowExecutionHistory({ namespace: 'default', execution });
      expect(Buffer.from(history.constructor.encode(history).finish()).includes(dest)).toBe(false);
    }
    const forgetful = await salvage(['retry', '--dest', dest, '--address', temporal.address], { home });
    expect(forgetful).toMatchObject({ code: 2, stderr: expect.stringContaining('--data-converter') });
  });
});
