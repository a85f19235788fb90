import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { get } from '../../dist/network/get.js';
import { proxyFor } from '../../dist/network/proxy.js';
import { httpStream } from '../../dist/outputs/streams/http/stream.js';
import { makeAuthority } from '../support/certificates.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { PROXY_PASSWORD, startForwardProxy } from '../support/forward-proxy.js';
import { startTlsFront } from '../support/tls-front.js';
import { withCleanVariables } from '../support/variables.js';

const root = scratchFolder();
withCleanVariables();

test.each([
  ['bank.test', 'https://bank.test', true],
  ['bank.test', 'https://s3.Bank.test.', true],
  ['bank.test', 'https://otherbank.test', false],
  ['.bank.test', 'https://bank.test', true],
  ['a.test, *.BANK.test;b.test', 'https://s3.bank.test', true],
  ['bank.test:8443', 'https://bank.test', false],
  ['bank.test:443', 'https://bank.test', true],
  ['localhost,*', 'https://any.test', true],
  ['10.0.0.0/8', 'https://10.2.3.4', true],
  ['10.0.0.0/8,2.3.4,10.0.0.0/99,11.0.0.0/', 'https://11.2.3.4', false],
  ['::1', 'https://[::1]:9000', true],
  ['[::1]:9000', 'https://[::1]:9000', true],
  ['fd00::/8', 'https://[fd00::5]', true],
  ['', 'https://127.0.0.1', false],
])('NO_PROXY=%s exempts %s: %s', (NO_PROXY, url, isExempt) => {
  Object.assign(process.env, { HTTPS_PROXY: 'proxy.test:3128', NO_PROXY });
  expect(proxyFor(new URL(url))?.url.href).toBe(isExempt ? undefined : 'http://proxy.test:3128/');
});

test('each scheme has its own variable, and lower case wins', () => {
  Object.assign(process.env, {
    HTTPS_PROXY: 'http://upper.test',
    https_proxy: ' http://u:p@lower.test ',
    HTTP_PROXY: '',
  });
  expect(proxyFor(new URL('https://a.test')).title).toBe('the proxy at lower.test:80 (https_proxy)');
  expect(proxyFor(new URL('http://a.test'))).toBeUndefined();
});

test.each([
  'socks5://u:secret@p.test',
  'http://u:1/secret@p.test',
  'http://u:secret%zz@p.test',
  'http://u:secret#@p.test',
])('%s is refused, and not shown', (HTTPS_PROXY) => {
  Object.assign(process.env, { HTTPS_PROXY });
  expect(() => proxyFor(new URL('https://a.test'))).toThrow(/^HTTPS_PROXY is not (?!.*secret)/);
});

describe('a request', () => {
  const authority = makeAuthority(root);
  let [proxy, consumer, front] = [];
  beforeEach(async () => {
    [proxy, consumer] = await Promise.all([startForwardProxy(), startConsumer(() => ({ status: 200, text: 'ok' }))]);
    front = await startTlsFront(consumer.url, authority.issue());
    Object.assign(process.env, proxy.env, { AWS_CA_BUNDLE: authority.file });
  });
  afterEach(() => [proxy, consumer, front].map((server) => server.stop()));
  const read = async (url) => text(await get(new URL(url), {}));
  async function send(url, count = 1) {
    const stream = httpStream({ url }, { signal: new AbortController().signal });
    const receipts = [];
    for (let at = 0; at < count; at++) receipts.push(...(await stream.send([{ key: 'k', body: Buffer.from('{}') }])));
    stream.close();
    return receipts;
  }

  test('goes through the proxy with or without TLS, keeps its tunnel, and gives the server no password', async () => {
    const receipts = [...(await send(front.url, 3)), ...(await send(consumer.url, 2))];
    expect(receipts.map(({ kind }) => kind)).toEqual(Array(5).fill('accepted'));
    expect(proxy.asked).toEqual([front.address, ...Array(2).fill(new URL(consumer.url).host)]);
    expect(consumer.requests.filter(({ headers, body }) => headers['proxy-authorization'] || body !== '{}')).toEqual(
      [],
    );
  });

  test('goes through a proxy that has TLS itself, or round it by NO_PROXY', async () => {
    const secure = await startTlsFront(proxy.host, authority.issue());
    process.env.HTTPS_PROXY = proxy.url.replace('http:', 'https:').replace(proxy.host, secure.address);
    expect(await read(front.url).finally(secure.stop)).toBe('ok');
    process.env.NO_PROXY = '127.0.0.0/8';
    expect([await read(front.url), proxy.asked.length]).toEqual(['ok', 1]);
  });

  test('checks the certificate inside the tunnel', async () => {
    const misnamed = await startTlsFront(consumer.url, authority.issue('localhost', 'DNS:localhost'));
    await expect(read(misnamed.url).finally(misnamed.stop)).rejects.toMatchObject({
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
    delete process.env.AWS_CA_BUNDLE;
    expect(await send(front.url)).toMatchObject([{ kind: 'stop', why: expect.stringContaining('AWS_CA_BUNDLE') }]);
  });

  test.each([
    [407, { kind: 'stop', why: expect.stringMatching(/answered 407.*user and password/) }],
    [404, { kind: 'stop', why: expect.stringMatching(/HTTPS_PROXY.*answered 404.*NO_PROXY/) }],
    [502, { kind: 'later', isUnanswered: false, why: expect.stringContaining('through the proxy') }],
  ])("does not take the proxy's %i for the target's answer", async (status, receipt) => {
    proxy.status = status;
    const receipts = await send(front.url);
    expect(receipts).toMatchObject([receipt]);
    expect(JSON.stringify(receipts)).not.toContain(PROXY_PASSWORD.slice(-4));
  });

  test('names a proxy that is down, and a bundle that is none', async () => {
    proxy.stop();
    await expect(read(front.url)).rejects.toThrow(/the proxy at 127.0.0.1:\d+ \(HTTPS_PROXY\) cannot be reached/);
    await expect(read(consumer.url)).rejects.toThrow(/\(HTTP_PROXY\) cannot be reached/);
    process.env.AWS_CA_BUNDLE = join(root, 'bundle');
    await expect(read(front.url)).rejects.toThrow(/Cannot read AWS_CA_BUNDLE/);
    writeFileSync(process.env.AWS_CA_BUNDLE, 'text');
    await expect(read(front.url)).rejects.toThrow(/AWS_CA_BUNDLE holds no certificate/);
  });
});
