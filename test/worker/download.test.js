import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporalArchive, unpackInto } from '../../dist/worker/embedded/download.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';

const root = scratchFolder();

test('a download is unpacked only if it has the pinned hash', async () => {
  writeFileSync(join(root, 'temporal'), 'program');
  execFileSync('tar', ['-czf', 'cli.tar.gz', 'temporal'], { cwd: root });
  const bytes = readFileSync(join(root, 'cli.tar.gz'));
  const server = await startConsumer(({ url }) =>
    url === '/cli' ? { status: 302, headers: { location: '/file' } } : { status: 200, text: bytes },
  );
  const [url, folder] = [`${server.url}/cli`, join(root, 'cache')];
  try {
    await expect(unpackInto(folder, { ...temporalArchive(), url })).rejects.toThrow(
      /SHA-256 is \w{64} and should be \w{64}/,
    );
    expect(existsSync(folder)).toBe(false);
    await unpackInto(folder, { url, sha256: createHash('sha256').update(bytes).digest('hex') });
    expect(readdirSync(folder)).toEqual(['temporal']);
  } finally {
    server.stop();
  }
});
