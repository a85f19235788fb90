import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { NativeConnection } from '@temporalio/worker';
import { readConfig } from '../../dist/client/config/config-file.js';
import { clusterSettings, isTemporalCloud } from '../../dist/worker/connection.js';
import { dataConverterOf } from '../../dist/worker/data-converter.js';
import { startTemporal } from '../support/temporal-server.js';
import { testWith } from '../support/tools.js';

const folder = mkdtempSync(join(tmpdir(), 'salvage-connection-'));
const originalEnv = process.env;
const pem = (name) => Buffer.from(`-----BEGIN ${name}-----`);

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

function profiles(toml) {
  process.env.TEMPORAL_CONFIG_FILE = file('temporal.toml', toml);
}

beforeEach(() => {
  const others = Object.entries(originalEnv).filter(([name]) => !name.startsWith('TEMPORAL_'));
  process.env = { ...Object.fromEntries(others), TEMPORAL_CONFIG_FILE: join(folder, 'absent.toml') };
});

afterAll(() => {
  process.env = originalEnv;
  rmSync(folder, { recursive: true });
});

test.each(['', '# nothing yet', '[profile.other]\naddress = "other:1"'])('%j names no server', async (toml) => {
  process.env.TEMPORAL_ADDRESS = '';
  expect(await clusterSettings({})).toBeUndefined();
  profiles(toml);
  expect(await clusterSettings({})).toBeUndefined();
});

test('flags win over variables, and variables over the profile', async () => {
  profiles(
    '[profile.default]\naddress = "file"\nnamespace = "ns"\n[profile.cloud]\naddress = "cloud:1"\napi_key = "k"',
  );
  expect(await clusterSettings({})).toEqual({ address: 'file:7233', namespace: 'ns', tls: false });
  const cloud = await clusterSettings({ temporalProfile: 'cloud' });
  expect(cloud).toEqual({ address: 'cloud:1', namespace: 'default', tls: true, apiKey: 'k' });
  Object.assign(process.env, { TEMPORAL_ADDRESS: 'env:2', TEMPORAL_API_KEY: 'e' });
  expect(await clusterSettings({})).toEqual({ address: 'env:2', namespace: 'ns', tls: true, apiKey: 'e' });
  const flags = { address: '[::1]:3', namespace: 'flag' };
  expect(await clusterSettings(flags)).toMatchObject(flags);
});

test.each([
  [{ address: 'bank.a1b2c.tmprl.cloud:7233' }, true],
  [{ address: 'eu-west-1.aws.api.temporal.io:7233' }, true],
  [{ address: '10.0.0.1:7233', tls: { serverNameOverride: 'bank.a1b2c.tmprl.cloud' } }, true],
  [{ address: 'tmprl.cloud.bank.test:7233', tls: true }, false],
])('%j is Temporal Cloud: %s', (cluster, isCloud) => {
  expect(isTemporalCloud(cluster)).toBe(isCloud);
});

test('a data converter must convert something, is for a cluster, and is not taken from a config file', async () => {
  const dataConverter = file('codec.mjs', 'export default { payloadCodec: {} };');
  await expect(dataConverterOf({ dataConverter })).rejects.toThrow(/converts nothing/);
  await expect(dataConverterOf({ dataConverter: join(folder, 'absent.mjs') })).rejects.toThrow(/Cannot load/);
  await expect(clusterSettings({ dataConverter })).rejects.toThrow(/--data-converter is for a cluster/);
  expect(() => readConfig(file('salvage.yaml', 'data-converter: codec.mjs'))).toThrow(/would run code/);
});

test('TLS flags add to the variables', async () => {
  expect((await clusterSettings({ address: 'a:1', tls: true })).tls).toEqual({});
  process.env.TEMPORAL_TLS_SERVER_NAME = 'name';
  const files = { tlsCert: file('c', pem('C')), tlsKey: file('k', pem('K')), tlsCa: file('ca', pem('CA')) };
  expect((await clusterSettings({ address: 'a:1', ...files })).tls).toEqual({
    serverNameOverride: 'name',
    serverRootCACertificate: pem('CA'),
    clientCertPair: { crt: pem('C'), key: pem('K') },
  });
});

test.each([
  [{ address: '' }, /HOST:PORT/],
  [{ address: 'https://me:secret@host:7233' }, /HOST:PORT/],
  [{ address: 'host:99999' }, /HOST:PORT/],
  [{ namespace: 'prod' }, /--namespace.*--address/],
  [{ temporalProfile: 'absent' }, /'absent' not found/],
  [{ address: 'a:1', tlsCert: 'c' }, /go together/],
  [{ address: 'a:1', tlsCa: join(folder, 'absent') }, /--tls-ca.*ENOENT/],
  [{ address: 'a:1', tlsCa: '-----BEGIN secret' }, /PEM text/],
  [{ address: 'a:1', tlsCa: file('der', '0') }, /not PEM/],
])('refuses %j', async (flags, message) => {
  const error = await clusterSettings(flags).catch((thrown) => thrown);
  expect(error).toMatchObject({ name: 'UsageError', message: expect.stringMatching(message) });
  expect(error.message).not.toContain('secret');
});

test('a broken profile file is named but not quoted', async () => {
  profiles('[profile.default]\napi_key = "secret');
  const { message } = await clusterSettings({}).catch((thrown) => thrown);
  expect(message).toMatch(/temporal\.toml.*line 2/);
  expect(message).not.toContain('secret');
});

testWith('temporal')('the settings connect to a real server', async () => {
  const server = await startTemporal();
  try {
    const settings = await clusterSettings({ address: server.address });
    const connection = await NativeConnection.connect(settings);
    const { namespaceInfo } = await connection.workflowService.describeNamespace({ namespace: settings.namespace });
    await connection.close();
    expect(namespaceInfo.name).toBe('default');
    expect((await fetch(server.uiUrl)).status).toBe(200);
  } finally {
    await server.stop();
  }
});
