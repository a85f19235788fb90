import { createHash } from 'node:crypto';
import dns from 'node:dns';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { sendCounters } from '../../dist/outputs/metrics/cloudwatch.js';
import { parseTarget, streamOf } from '../../dist/outputs/registry.js';
import { credentialsFor } from '../../dist/stores/aws/credentials.js';
import { endpointOf } from '../../dist/stores/aws/endpoint.js';
import { openStore } from '../../dist/stores/open.js';
import { contains } from '../../dist/stores/url.js';
import { makeAuthority } from '../support/certificates.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { startForwardProxy } from '../support/forward-proxy.js';
import { FAKE_KEYS } from '../support/kinesis-server.js';
import { startTlsFront } from '../support/tls-front.js';
import { withCleanVariables } from '../support/variables.js';

const root = scratchFolder();
const SSO = 'portal.sso.eu-west-1.amazonaws.com';
const authority = makeAuthority(root);
let [service, front, proxy] = [];
withCleanVariables();

beforeEach(async () => {
  // Only the proxy, which leads to loopback, can resolve a name.
  const { lookup } = dns;
  jest
    .spyOn(dns, 'lookup')
    .mockImplementation((host, ...rest) =>
      host === '127.0.0.1' ? lookup(host, ...rest) : rest.at(-1)(new Error(`Looked up ${host}`)),
    );
  service = await startConsumer();
  front = await startTlsFront(service.url, authority.issue('aws', `DNS:${SSO},IP:127.0.0.1`));
  proxy = await startForwardProxy({ [SSO]: new URL(front.url).port });
  Object.assign(process.env, proxy.env, { AWS_CA_BUNDLE: authority.file, HOME: root });
});
afterEach(() => {
  for (const server of [service, front, proxy]) server.stop();
  jest.restoreAllMocks();
});

let files = 0;
function configure(...lines) {
  process.env.AWS_CONFIG_FILE = join(root, `config-${files++}`);
  writeFileSync(process.env.AWS_CONFIG_FILE, lines.join('\n'));
}

describe('SSO', () => {
  const signIn = (profile) => credentialsFor({ url: 's3://bucket', profile }, 'sa-east-1', () => false)();
  beforeEach(() => {
    const start = 'https://bank.test/start';
    const [session, role] = [
      [`sso_start_url=${start}`, 'sso_region=eu-west-1'],
      ['sso_account_id=111122223333', 'sso_role_name=Ops'],
    ];
    configure(
      '[default]',
      'sso_session=bank',
      ...role,
      '[sso-session bank]',
      ...session,
      '[profile old]',
      ...session,
      ...role,
    );
    const cache = join(root, '.aws/sso/cache');
    mkdirSync(cache, { recursive: true });
    const token = JSON.stringify({ accessToken: 'token', expiresAt: new Date(Date.now() + 3_600_000) });
    for (const name of ['bank', start])
      writeFileSync(join(cache, `${createHash('sha1').update(name).digest('hex')}.json`), token);
    const roleCredentials = {
      accessKeyId: 'FROM-SSO',
      secretAccessKey: 's',
      sessionToken: 't',
      expiration: Date.now() + 3_600_000,
    };
    service.answer = () => ({ status: 200, text: JSON.stringify({ roleCredentials }) });
  });

  test.each([undefined, 'default', 'old'])(
    "asks its own region and not the bucket's, with the profile %s",
    async (profile) => {
      expect(await signIn(profile)).toMatchObject({ accessKeyId: 'FROM-SSO' });
      expect(proxy.asked).toEqual([`${SSO}:443`]);
    },
  );

  test('blames the proxy or the certificate, and not the profile', async () => {
    proxy.status = 407;
    await expect(signIn('old')).rejects.toThrow(/answered 407 to a connection to portal\.sso/);
    proxy.status = undefined;
    delete process.env.AWS_CA_BUNDLE;
    await expect(signIn('old')).rejects.toThrow(/no reply from portal\.sso.*AWS_CA_BUNDLE/);
  });
});

test.each(['sqs://queue', 'arn:aws:sns:eu-west-1:111122223333:topic', 'kinesis://stream'])(
  '%s goes through the proxy',
  async (target) => {
    Object.assign(process.env, FAKE_KEYS);
    service.answer = () => ({ status: 500, text: '{}' });
    const { spec } = parseTarget(target, { endpoint: front.url }, {});
    const stream = await streamOf(spec).open(spec, { signal: new AbortController().signal });
    await stream.send([{ key: 'k', body: Buffer.from('{}') }]);
    stream.close();
    expect([service.requests.length, proxy.asked]).toEqual([1, [front.address]]);
  },
);

test('CloudWatch goes through the proxy', async () => {
  Object.assign(process.env, FAKE_KEYS);
  await sendCounters({ url: 'cloudwatch://salvage', endpoint: front.url }, { written: 1 });
  expect([service.requests.length, proxy.asked]).toEqual([1, [front.address]]);
});

test("a proxy's 404 is not a missing object", async () => {
  Object.assign(process.env, FAKE_KEYS);
  proxy.status = 404;
  const store = await openStore({ url: 's3://bucket', endpoint: front.url });
  await expect(store.stat('ledger/1.json')).rejects.toMatchObject({ name: 'UsageError' });
});

test("a profile's endpoint_url is used, addressed by path, and told from AWS", async () => {
  const keys = ['aws_access_key_id=a', 'aws_secret_access_key=b'];
  configure(
    ...['[default]', 'endpoint_url=http://127.0.0.1:1', '[profile own]', `endpoint_url=${service.url}`, ...keys],
    ...[
      '[profile aws]',
      ...keys,
      '[profile split]',
      'services=local',
      '[services local]',
      's3 =',
      '  endpoint_url = http://127.0.0.1:2',
    ],
  );
  service.answer = () => ({ status: 404, text: '<Error><Code>NoSuchBucket</Code></Error>' });
  const own = { url: 's3://bucket', profile: 'own' };
  await expect((await openStore(own)).check({})).rejects.toThrow(`does not exist at ${service.url}`);
  expect(service.requests[0].url).toMatch(/^\/bucket\/?\?/);
  expect(await contains(own, { url: 's3://bucket/a', endpoint: service.url })).toBe(true);
  expect(await contains(own, { url: 's3://bucket/a', profile: 'aws' })).toBe(false);
  const found = await Promise.all(
    [['s3'], ['s3', 'aws'], ['s3', 'split'], ['sqs', 'split']].map(([name, profile]) => endpointOf(name, { profile })),
  );
  expect(found).toEqual(['http://127.0.0.1:1', undefined, 'http://127.0.0.1:2', undefined]);
  process.env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS = 'true';
  expect(await endpointOf('s3', own)).toBeUndefined();
});
