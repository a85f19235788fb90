import { inspect } from 'node:util';
import { containerOf } from '../../dist/stores/azure/account.js';
import { withoutSas } from '../../dist/stores/azure/sas.js';
import { openStore } from '../../dist/stores/open.js';
import { canonicalUrl, contains } from '../../dist/stores/url.js';
import { KEYS, startAzurite } from '../support/azurite-server.js';
import { startProxy } from '../support/s3-proxy.js';
import { bytesOf, collect, digestOf, keysOf, MB, noise, textOf, usage } from './helpers.js';

const HOSTED = 'https://acme.blob.core.windows.net/box';

function setEnvironment(values = {}) {
  for (const name of Object.keys(process.env)) if (/AZURE|SALVAGE_STALL/.test(name)) delete process.env[name];
  Object.assign(process.env, values);
}
afterEach(() => setEnvironment());

describe('an Azure URL', () => {
  test.each([
    ['az://box/a%20b/', 'az://box/a%20b'],
    ['wasb://box@acme.blob.core.windows.net/a%b', `${HOSTED}/a%25b`],
    ['ABFSS://box@acme.dfs.core.windows.net/a b/', `${HOSTED}/a%20b`],
    [`${HOSTED}/y%3D1/%2520?sv=1&sig=SECRET`, `${HOSTED}/y=1/%2520`],
    ['http://127.0.0.1:10000/acme/box/a/', 'http://127.0.0.1:10000/acme/box/a'],
  ])('%s is %s', (text, url) => {
    expect([canonicalUrl(text), canonicalUrl(url)]).toEqual([url, url]);
  });

  test.each([
    ['az://user:SECRET@box/a', /host/],
    ['az://AccountKey=SECRET', /key or a signature/],
    [`${HOSTED}/a&sig=SECRET`, /key or a signature/],
    [`${HOSTED}?sv=SECRET`, /quotes/],
    ['acme.blob.core.windows.net/box?sig=SECRET', /scheme/],
    ['https://acme.blob.core.windows.net/?sig=SECRET', /container/],
    ['https://example.com/box?sig=SECRET', /not supported/],
    [`${HOSTED}/%2E%2E/a?sig=SECRET`, /\.\. part/],
  ])('%s is refused without being echoed', (text, pattern) => {
    expect(() => canonicalUrl(text)).toThrow(pattern);
    expect(() => canonicalUrl(text)).not.toThrow(/SECRET/);
  });

  test('leaves its SAS in the environment, for its own folder only', () => {
    setEnvironment();
    const url = canonicalUrl(`${HOSTED}/a?sv=1&sig=S%2B`);
    expect(containerOf({ url: `${url}/b` }).secret.sas).toBe('sv=1&sig=S%2B');
    expect(containerOf({ url: `${url}b` }).secret).toBeUndefined();
    expect(withoutSas(`--source=${url}?sv=1&sig=S%2B&sp=r`)).toBe(`--source=${url}`);
  });

  test("takes its account's secret and no other", async () => {
    setEnvironment({ AZURE_STORAGE_CONNECTION_STRING: 'AccountName=other;AccountKey=k==;EndpointSuffix=example.test' });
    expect(containerOf({ url: 'az://box' })).toMatchObject({
      endpoint: 'https://other.blob.example.test',
      secret: { key: 'k==' },
    });
    expect(containerOf({ url: HOSTED }).secret).toBeUndefined();
    process.env.AZURE_STORAGE_SAS_TOKEN_ACME = 'sig=a';
    expect(containerOf({ url: HOSTED }).secret.sas).toBe('sig=a');
    expect(await contains({ url: HOSTED }, { url: 'az://box/a' })).toBe(false);
    setEnvironment({ AZURE_STORAGE_ACCOUNT: 'acme' });
    expect(await contains({ url: HOSTED }, { url: 'az://box/a' })).toBe(true);
    setEnvironment();
    await expect(openStore({ url: 'az://box' })).rejects.toMatchObject(usage(/AZURE_STORAGE_ACCOUNT/));
  });
});

describe('the Azure store', () => {
  let [azurite, proxy, decide, name] = [];
  beforeAll(async () => {
    azurite = await startAzurite();
    proxy = await startProxy(azurite.origin, { decide: (request) => decide?.(request) });
  });
  afterAll(() => Promise.all([proxy?.stop(), azurite?.stop()]));
  beforeEach(async () => {
    decide = undefined;
    name = await azurite.createContainer();
    setEnvironment({ AZURE_STORAGE_KEY: KEYS.first, SALVAGE_STALL_SECONDS: '1' });
  });
  const open = (query = '') => openStore({ url: `${proxy.endpoint}/first/${name}${query}` });
  const blob = (key) => azurite.client.getContainerClient(name).getBlockBlobClient(key);

  test('names a missing container, key or permission', async () => {
    const check = async (...query) => (await open(...query)).check({ mustExist: true });
    const error = await check(`/a?${azurite.sasFor(name, 'r')}`).catch((caught) => caught);
    expect(error).toMatchObject(usage(/SAS in the URL .* list \(l\)/));
    expect(inspect(error, { depth: 20 })).not.toMatch(/sig=/);
    setEnvironment({ AZURE_STORAGE_KEY: KEYS.second });
    await expect(check('/b')).rejects.toMatchObject(usage(/key in AZURE_STORAGE_KEY/));
    setEnvironment();
    await expect(check('/c')).rejects.toMatchObject(usage(/No credentials/));
    setEnvironment({ AZURE_STORAGE_KEY: KEYS.first });
    await expect(check('-absent')).rejects.toMatchObject(usage(/container does not exist/));
  });

  test('reads a public container with no credentials', async () => {
    name = await azurite.createContainer({ access: 'container' });
    await blob('a').upload('x', 1);
    setEnvironment();
    expect(await keysOf(await open())).toEqual(['a']);
  });

  test('skips folder placeholders, and marks the archive tier', async () => {
    await blob('d').upload('', 0, { metadata: { hdi_isfolder: 'true' } });
    await Promise.all([blob('d/empty').upload('', 0), blob('d/cold').upload('x', 1)]);
    await blob('d/cold').setAccessTier('Archive');
    const store = await open();
    const listed = (await collect(store.list(''))).map(({ key, archived }) => [key, archived]);
    expect(Object.fromEntries(listed)).toStrictEqual({ 'd/cold': true, 'd/empty': undefined });
    expect(await store.stat('d')).toBeUndefined();
    await expect(store.read('d/cold')).rejects.toMatchObject({ fault: 'archived' });
  });

  test('goes on past an empty page that has a marker', async () => {
    await Promise.all(['a', 'b'].map((key) => blob(key).upload('x', 1)));
    const emptied = (text) => text.replace(/<Blobs>.*/s, '<Blobs/><NextMarker>a</NextMarker></EnumerationResults>');
    decide = ({ query }) => !query.has('marker') && { rewrite: emptied };
    expect(await keysOf(await open())).toEqual(['b']);
  });

  test.each(['cut-body', 'stall-body', 'no-reply', 'slow-down'])('reads on after %s', async (fault) => {
    const [store, content, requests] = [await open(), noise(2 * MB), []];
    await blob('a').upload(content, content.length);
    decide = ({ headers }) => requests.push(headers) === 1 && fault;
    expect(digestOf(await store.read('a'))).toBe(digestOf(content));
    expect(requests.map((headers) => 'if-match' in headers && 'x-ms-range' in headers)).toEqual([
      false,
      /body/.test(fault),
    ]);
  });

  test.each([
    [409, 'BlobUsesCustomerSpecifiedEncryption'],
    [403, 'KeyVaultEncryptionKeyNotFound'],
  ])('takes %i %s for the fault of that blob', async (status, code) => {
    const store = await open();
    await store.put('a', Buffer.from('a'));
    decide = () => ({ status, code, headers: { 'x-ms-error-code': code } });
    await expect(store.read('a')).rejects.toMatchObject({
      fault: 'denied',
      message: expect.stringMatching(/this blob's encryption key/),
    });
  });

  test('never joins two versions', async () => {
    await blob('a').upload(noise(MB), MB);
    decide = async ({ headers }) =>
      headers['if-match'] ? void (await blob('a').upload(Buffer.alloc(MB), MB)) : 'cut-body';
    await expect((await open()).read('a')).rejects.toMatchObject({ fault: 'changed' });
  });

  test('keeps the original of a move that cannot write', async () => {
    const store = await open();
    await store.put('a', bytesOf('kept'));
    decide = ({ method }) => method === 'PUT' && 'denied';
    await expect(store.move('a', 'b')).rejects.toMatchObject({ fault: 'denied' });
    expect(textOf(await store.read('a'))).toBe('kept');
  });
});
