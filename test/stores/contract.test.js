import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { openStore } from '../../dist/stores/open.js';
import { startAzurite } from '../support/azurite-server.js';
import { startS3 } from '../support/s3-server.js';
import { bytesOf, collect, digestOf, keysOf, MB, noise, textOf, usage } from './helpers.js';

const backends = {
  async local() {
    const url = await mkdtemp(join(tmpdir(), 'salvage-store-'));
    return { location: { url }, stop: () => rm(url, { recursive: true }) };
  },
  async s3() {
    const { endpoint, env, createBucket, stop } = await startS3();
    Object.assign(process.env, env);
    return { location: { url: `s3://${await createBucket()}`, endpoint }, stop };
  },
  async azure() {
    const { endpoint, env, createContainer, stop } = await startAzurite();
    Object.assign(process.env, env);
    return { location: { url: `az://${await createContainer()}`, endpoint }, stop };
  },
};

describe.each(Object.keys(backends))('the %s store', (name) => {
  let backend;
  let store;
  let count = 0;
  beforeAll(async () => {
    backend = await backends[name]();
  });
  afterAll(() => backend?.stop());
  beforeEach(async () => {
    store = await openStore({ ...backend.location, url: `${backend.location.url}/case ${++count}` });
  });
  const limit = pLimit(16);
  const putAll = (keys) => Promise.all(keys.map((key) => limit(() => store.put(key, bytesOf(key), { scratch: true }))));

  test('is shared between equal locations, and starts empty', async () => {
    expect(await openStore({ ...backend.location, url: `${store.url}/` })).toBe(store);
    await store.check({ mustExist: false });
    expect(await keysOf(store)).toEqual([]);
    expect(await store.listFolder('no/')).toEqual({ folders: [], objects: [] });
    expect(await store.stat('no')).toBeUndefined();
    await expect(store.read('no')).rejects.toMatchObject({ fault: 'missing' });
    await expect(collect(store.stream('no'))).rejects.toMatchObject({ fault: 'missing' });
  });

  test.each([
    [0, 3, '012'],
    [7, 100, '789'],
    [4, 0, ''],
    [10, 1, ''],
    [50, 1, ''],
  ])('reads from %i for %i bytes', async (offset, length, expected) => {
    await store.put('a', bytesOf('0123456789'));
    expect(textOf(await store.read('a', { offset, length }))).toBe(expected);
  });

  test('holds one object where its URL names one', async () => {
    await putAll(['d/a b.json', 'd/a b.json2', 'e/e']);
    const at = (path) => openStore({ ...backend.location, url: `${store.url}/${path}` });
    const [one, folder, absent] = await Promise.all(['d/a b.json', 'e', 'd/a'].map(at));
    await one.check({ mustExist: true });
    const info = { ...(await store.stat('d/a b.json')), key: 'a b.json' };
    expect([await one.listFolder(''), await collect(one.list('')), await one.stat(info.key)]).toEqual([
      { folders: [], objects: [info] },
      [info],
      info,
    ]);
    expect(textOf(await one.read(info.key, { offset: 2, length: 3 }))).toBe('a b');
    expect(textOf(Buffer.concat(await collect(one.stream(info.key, { etag: info.etag }))))).toBe('d/a b.json');
    expect([textOf(await folder.read('e')), await keysOf(absent)]).toEqual(['e/e', []]);
    expect(await Promise.all([one, folder, absent].map((each) => each.isOneObject()))).toEqual([true, false, false]);
  });

  test('keeps an empty object', async () => {
    await store.openWriter('empty').close();
    expect(await store.stat('empty')).toMatchObject({ size: 0 });
    expect(await store.read('empty')).toHaveLength(0);
    expect(await store.read('empty', { offset: 0, length: 4 })).toHaveLength(0);
    expect(await collect(store.stream('empty'))).toEqual([]);
  });

  test('lists one level or all, as stat sees them', async () => {
    await putAll(['d/a', 'd/x/1', 'd/x-y/z/2', 'dd/3']);
    expect(await store.listFolder('d/')).toEqual({ folders: ['d/x-y/', 'd/x/'], objects: [await store.stat('d/a')] });
    expect(await keysOf(store, 'd/')).toEqual(['d/a', 'd/x-y/z/2', 'd/x/1']);
    expect(await store.stat('d')).toBeUndefined();
  });

  test('lists and removes more than a thousand keys', async () => {
    const keys = Array.from({ length: 1010 }, (_, index) => `many/${index}`).sort();
    await putAll([...keys, 'many-more/kept']);
    expect(await keysOf(store, 'many/')).toEqual(keys);
    expect((await store.listFolder('many/')).objects).toHaveLength(1010);
    await store.removeFolder('many/');
    expect(await keysOf(store)).toEqual(['many-more/kept']);
  });

  // Azurite answers 500 to a listing that holds a character which XML lacks.
  const controls = name === 'azure' ? 'a\tb' : 'a\u0001\r\n\tb';
  test.each(['a b', 'a+b', 'a%3Ab', 'a=b:c', controls, 'é😀&<>"\'?#', ' a '])('handles the key %j', async (odd) => {
    const key = `${odd}/${odd}`;
    await putAll([key]);
    expect((await store.listFolder('')).folders).toContain(`${odd}/`);
    expect(await keysOf(store, `${odd}/`)).toEqual([key]);
    expect(await store.move(key, `to/${key}`)).toBe(true);
    expect(textOf(await store.read(`to/${key}`))).toBe(key);
    await store.remove([`to/${key}`, 'absent']);
    expect(await keysOf(store)).toEqual([]);
  });

  test('lets exactly one of many racing puts win', async () => {
    for (const key of ['ledger/1', 'ledger/2', 'ledger/3']) {
      const wins = await Promise.all(
        Array.from({ length: 12 }, (_, index) => store.putIfAbsent(key, bytesOf(`${index}`))),
      );
      expect(wins.filter(Boolean)).toHaveLength(1);
      expect(textOf(await store.read(key))).toBe(`${wins.indexOf(true)}`);
    }
    expect(await keysOf(store)).toHaveLength(3);
  });

  test('moves safely when raced or repeated', async () => {
    await putAll(['work/a']);
    expect(await Promise.all([1, 2, 3, 4].map(() => store.move('work/a', 'events/a')))).toContain(true);
    expect(await store.move('work/a', 'events/a')).toBe(false);
    expect(await store.move('events/a', 'events/a')).toBe(true);
    expect(await keysOf(store)).toEqual(['events/a']);
    expect(textOf(await store.read('events/a'))).toBe('work/a');
  });

  test('shows a large object only once it is closed, and streams it back', async () => {
    const content = noise(17 * MB + 5);
    const writer = store.openWriter('big');
    const reused = Buffer.alloc(3 * MB);
    for (let at = 0; at < content.length; at += reused.length)
      await writer.write(reused.subarray(0, content.copy(reused, 0, at)));
    expect(await store.stat('big')).toBeUndefined();
    await writer.close();
    await writer.abort();
    const chunks = await collect(store.stream('big', { etag: (await store.stat('big')).etag }));
    expect(digestOf(...chunks)).toBe(digestOf(content));
    expect(Math.max(...chunks.map(({ length }) => length))).toBeLessThan(2 * MB);
  });

  test.each([10, 9 * MB])('leaves nothing of %i aborted bytes', async (size) => {
    const writer = store.openWriter('gone');
    await writer.write(noise(size));
    await writer.abort();
    await expect(writer.close()).rejects.toThrow(/aborted/);
    expect(await keysOf(store)).toEqual([]);
  });

  test('refuses to stream another version', async () => {
    await store.put('a', bytesOf('old'));
    const { etag } = await store.stat('a');
    await store.put('a', bytesOf('newer'));
    await expect(collect(store.stream('a', { etag }))).rejects.toMatchObject({ fault: 'changed' });
  });

  test('stops a stream on its signal', async () => {
    await store.put('a', noise(3 * MB));
    const controller = new AbortController();
    const chunks = store.stream('a', { signal: controller.signal })[Symbol.asyncIterator]();
    await chunks.next();
    controller.abort(new Error('enough'));
    await expect(chunks.next()).rejects.toThrow('enough');
  });

  test.each(['', '/'])('refuses to remove the root as %j', async (folder) => {
    await expect(store.removeFolder(folder)).rejects.toMatchObject(usage(/root/));
  });
});
