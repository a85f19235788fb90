import fs from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { jest } from '@jest/globals';
import { openStore } from '../../dist/stores/open.js';
import { canonicalUrl, contains } from '../../dist/stores/url.js';
import { bytesOf, collect, keysOf, MB, noise, usage } from './helpers.js';

let root;
let store;
beforeEach(async () => {
  root = await fs.mkdtemp(join(tmpdir(), 'salvage-local-'));
  store = await openStore({ url: root });
});
afterEach(() => fs.rm(root, { recursive: true }));

describe('a folder', () => {
  test.each(['../x', 'a/../../x', '/x', 'a\0'])('refuses the key %j', async (key) => {
    await expect(store.put(key, bytesOf('x'))).rejects.toMatchObject(usage(/not a key inside/));
    await expect(store.read(key)).rejects.toMatchObject(usage(/not a key inside/));
    await expect(store.removeFolder(`${key}/`)).rejects.toMatchObject(usage(/not a key inside/));
  });

  test('does not publish a large file whose early flush failed', async () => {
    const handle = await fs.open(root);
    const datasync = jest.spyOn(Object.getPrototypeOf(handle), 'datasync');
    await handle.close();
    datasync.mockRejectedValueOnce(Object.assign(new Error('EIO: i/o error'), { code: 'EIO' }));
    const writer = store.openWriter('large');
    await writer.write(Buffer.alloc(64 * MB));
    await expect(writer.close()).rejects.toThrow(/large/);
    datasync.mockRestore();
    expect(await keysOf(store)).toEqual([]);
  });

  test('keeps an unfinished file in work/tmp/', async () => {
    const writer = store.openWriter('events/a');
    await writer.write(bytesOf('x'));
    expect(await keysOf(store)).toEqual([expect.stringMatching(/^work\/tmp\//)]);
    await writer.abort();
  });

  test('follows links, but not in circles', async () => {
    await store.put('real/a', bytesOf('x'));
    const links = { linked: 'real', 'real/up': '..', self: 'self', dangling: 'nowhere', file: 'real/a' };
    for (const [name, target] of Object.entries(links)) await fs.symlink(target, join(root, name));
    expect(await keysOf(store)).toEqual(['file', 'linked/a', 'real/a']);
    expect((await store.listFolder('real/')).folders).toEqual([]);
  });

  test('explains a source that is absent or below a file', async () => {
    await store.put('a', bytesOf('x'));
    const check = async (name) => (await openStore({ url: join(root, name) })).check({ mustExist: true });
    await expect(check('no')).rejects.toMatchObject(usage(/does not exist/));
    await expect(check('a/b')).rejects.toMatchObject(usage(/part of its path is a file/));
  });

  (process.getuid?.() ? test : test.skip)(
    'explains a source that is unreadable (needs a user other than root)',
    async () => {
      await fs.chmod(root, 0);
      await expect(store.check({ mustExist: true })).rejects.toMatchObject(usage(/permission denied/));
      await fs.chmod(root, 0o700);
    },
  );

  test('notices a file that is written while it is streamed', async () => {
    await store.put('a', noise(2 * MB));
    const chunks = store.stream('a');
    await chunks.next();
    await fs.appendFile(join(root, 'a'), 'more');
    await expect(collect(chunks)).rejects.toMatchObject({ fault: 'changed' });
  });

  test('says that the disk is full, and leaves nothing', async () => {
    const handle = await fs.open(root);
    const write = jest.spyOn(Object.getPrototypeOf(handle), 'write');
    await handle.close();
    write.mockRejectedValueOnce(Object.assign(new Error('no space'), { code: 'ENOSPC' }));
    const full = { fault: 'transient', message: expect.stringMatching(/disk is full/) };
    const writer = store.openWriter('a');
    await expect(writer.write(bytesOf('x'))).rejects.toMatchObject(full);
    await expect(writer.close()).rejects.toMatchObject(full);
    write.mockRestore();
    expect(await keysOf(store)).toEqual([]);
  });
});

describe('locations', () => {
  test.each([
    ['a/./b/', resolve('a/b')],
    ['~/a', join(homedir(), 'a')],
    ['file:///a%20b/', '/a b'],
    ['s3://bucket/', 's3://bucket'],
    ['S3A://bucket/a b/x@y//', 's3://bucket/a b/x@y'],
    ['s3n://bucket/a%3A', 's3://bucket/a%3A'],
  ])('%s is %s', (text, url) => expect(canonicalUrl(text)).toBe(url));

  test.each([
    ['', /empty/],
    ['gs://u:SECRET@bucket', /not supported/],
    ['s3:/bucket', /two slashes/],
    ['s3://Bucket', /not a bucket name/],
    ['s3://bucket/../a', /in full/],
    ['s3://key:SECRET/more@bucket/a', /credentials/],
    ['s3://bucket/a?X-Amz-Signature=SECRET', /credentials/],
    ['file://u:SECRET@host/a', /no host/],
  ])('%s is refused', (text, reason) => {
    expect(() => canonicalUrl(text)).toThrow(expect.objectContaining(usage(reason)));
    expect(() => canonicalUrl(text)).not.toThrow(/SECRET/);
  });

  test('a path is inside another through a link, before it exists', async () => {
    await fs.mkdir(join(root, 'real'));
    await fs.symlink('real', join(root, 'link'));
    const inside = (outer, inner) => contains({ url: join(root, outer) }, { url: join(root, inner) });
    expect(await inside('real', 'link/new/deep')).toBe(true);
    expect(await inside('link', 'real')).toBe(true);
    expect(await inside('real', 'really')).toBe(false);
    expect(await inside('real/a', 'real')).toBe(false);
  });

  test('a prefix is inside another only on the same server', async () => {
    const outer = { url: 's3://bucket/a', endpoint: 'http://localhost:9000/' };
    const inside = (url, endpoint) => contains(outer, { url, endpoint });
    expect(await inside('s3://bucket/a/b', 'http://127.0.0.1:9000')).toBe(true);
    expect(await inside('s3://bucket/ab', outer.endpoint)).toBe(false);
    expect(await inside('s3://bucket/a', 'http://localhost:9001')).toBe(false);
    await expect(inside('s3://bucket', 'http://u:SECRET@localhost')).rejects.toMatchObject(
      usage(/^(?!.*SECRET).*password/),
    );
  });
});
