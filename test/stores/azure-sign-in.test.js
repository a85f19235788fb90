import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { makeAuthority } from '../support/certificates.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { startForwardProxy } from '../support/forward-proxy.js';
import { startTlsFront } from '../support/tls-front.js';

const root = scratchFolder();

test('az is asked for one token and may be slow, and Azure is reached through the proxy', async () => {
  const token = JSON.stringify({ accessToken: 'from-az', expires_on: Math.round(Date.now() / 1000) + 3600 });
  writeFileSync(join(root, 'az'), `#!/bin/sh\necho asked >> "${root}/calls"\nsleep 8.5\necho '${token}'\n`, {
    mode: 0o755,
  });
  const listing =
    '<EnumerationResults ServiceEndpoint="a" ContainerName="box"><Blobs/><NextMarker/></EnumerationResults>';
  const service = await startConsumer(() => ({
    status: 200,
    text: listing,
    headers: { 'content-type': 'application/xml' },
  }));
  const authority = makeAuthority(root);
  const [front, proxy] = await Promise.all([startTlsFront(service.url, authority.issue()), startForwardProxy()]);
  const env = {
    ...proxy.env,
    AWS_CA_BUNDLE: authority.file,
    PATH: `${root}${delimiter}${process.env.PATH}`,
    // The other credentials of the default chain would ask the machine's metadata service.
    AZURE_TOKEN_CREDENTIALS: 'AzureCliCredential',
  };
  try {
    const { json } = await salvage(['doctor', '--source', `${front.url}/first/box`, '--json'], { home: root, env });
    expect(json.checks.find(({ name }) => name === 'source list')).toMatchObject({ status: 'ok' });
    expect(readFileSync(join(root, 'calls'), 'utf8')).toBe('asked\n');
    expect(service.requests[0].headers.authorization).toBe('Bearer from-az');
    expect(front.peers.filter((port) => !proxy.ownPorts.has(port))).toEqual([]);
  } finally {
    for (const server of [service, front, proxy]) server.stop();
  }
});
