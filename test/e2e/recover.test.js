import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import {
  describeWithShared,
  download,
  event,
  filesBelow,
  makeArchive,
  pismoKey,
  upload,
  writeObjects,
} from '../support/archive.js';
import { salvage, scratchFolder, startSalvage } from '../support/cli.js';
import { startS3 } from '../support/s3-server.js';
import { rowsOf, selectFrom } from '../support/table.js';
import { startTemporal } from '../support/temporal-server.js';
import { describeWith, toolPath } from '../support/tools.js';

const root = scratchFolder();
const home = join(root, 'home');

describeWithShared('tools/make-archive.mjs')('an archive from an independent maker', () => {
  const source = join(root, 'archive');
  const dest = join(root, 'table');
  const command = ['recover', '--source', source, '--dest', dest, '--json'];
  let made;
  let first;
  let clean;

  const expectCounts = ({ code, json }) => {
    expect(json).toMatchObject({
      status: 'completed',
      objects: { listed: made.objects, read: made.objects, alreadyDone: 0, failed: 0 },
      ...{ bytes: made.bytes, records: made.events, written: made.unique, duplicates: made.duplicates },
      ...{ conflicts: 0, rejected: 0, skipped: 0, outsideWindow: 0 },
      days: Object.entries(made.uniqueByDay).map(([date, written]) => ({ date, written })),
    });
    expect(code).toBe(0);
  };

  beforeAll(async () => {
    made = makeArchive(source, ...'--days 3 --events 200 --duplicates 0.01 --tricky 0.01'.split(' '));
    first = await salvage(command, { home, allThreads: true });
    clean = await rowsOf(dest);
  });

  test("gives the maker's counts", () => expectCounts(first));

  test('keeps every data value as its source bytes', () => {
    const objects = new Map(filesBelow(source).map((key) => [key, readFileSync(join(source, key))]));
    const altered = clean.events.filter(({ event_id, data, _source_key, _source_offset }) => {
      const text = objects
        .get(_source_key)
        .subarray(_source_offset, _source_offset + 4000)
        .toString();
      return (
        !text.startsWith(`{"event_id":"${event_id}"`) || !text.slice(text.indexOf('"data":') + 7).startsWith(`${data}}`)
      );
    });
    expect(altered).toEqual([]);
    expect(clean.events.filter(({ data }) => data.includes('9007199254740993123,"fee":10.10'))).toHaveLength(
      made.tricky,
    );
  });

  test('answers queries, with the window cut exactly', async () => {
    const sql = 'select count(*) as n, min(org_id) as org from events';
    const { json } = await salvage(
      ['query', '--dest', dest, sql, '--from', '2024-04-02T03:00', '--to', '2024-04-02', '--json'],
      { home },
    );
    const inside = clean.events.filter(({ timestamp }) => timestamp >= '2024-04-02T03' && timestamp < '2024-04-03');
    expect(json).toEqual([{ n: inside.length, org: made.org }]);
  });

  test('shows the same summary in status', async () => {
    expect((await salvage(['status', '--dest', dest, '--json'], { home })).json).toEqual(first.json);
  });

  describeWith('python')('pyarrow', () => {
    test('reads events/', async () => {
      const script =
        'import sys, pyarrow.parquet as p; t = p.read_table(sys.argv[1]); print(t.num_rows, len(set(t["date"].to_pylist())))';
      expect(
        execFileSync(await toolPath('python'), ['-c', script, join(dest, 'events')])
          .toString()
          .trim(),
      ).toBe(`${made.unique} 3`);
    });
  });

  describeWith('minio')('with S3', () => {
    let s3;
    let bucket;
    beforeAll(async () => {
      s3 = await startS3();
      Object.assign(process.env, s3.env);
      bucket = await s3.createBucket();
      await upload(source, { url: `s3://${bucket}/archive`, endpoint: s3.endpoint });
    });
    afterAll(() => s3.stop());

    test.each([
      ['folder', 's3'],
      ['s3', 'folder'],
      ['s3', 's3'],
    ])('gives the same rows from %s to %s', async (from, to) => {
      const folder = join(root, `${from}-${to}`);
      const url = `s3://${bucket}/${from}-${to}`;
      const places = [
        '--source',
        from === 's3' ? `s3://${bucket}/archive` : source,
        '--dest',
        to === 's3' ? url : folder,
      ];
      const endpoints = ['--source-endpoint', s3.endpoint, '--dest-endpoint', s3.endpoint];
      expectCounts(
        await salvage(['recover', ...places, ...endpoints, '--json'], { home, env: s3.env, allThreads: true }),
      );
      if (to === 's3') {
        await download({ url, endpoint: s3.endpoint }, folder);
        const counted = await salvage(
          ['query', '--dest', url, ...endpoints, 'select count(*) n from events', '--json'],
          { home, env: s3.env },
        );
        expect(counted.json).toEqual([{ n: made.unique }]);
      }
      expect(await rowsOf(folder)).toEqual(clean);
    });

    test('reads an object that is served with Content-Encoding: gzip', async () => {
      const time = '2024-04-01T10:00:00';
      const Body = gzipSync(event('a', time) + event('b', time));
      await s3.client.send(
        new PutObjectCommand({ Bucket: bucket, Key: `encoded/${pismoKey(time)}`, Body, ContentEncoding: 'gzip' }),
      );
      const args = [
        '--source',
        `s3://${bucket}/encoded`,
        '--source-endpoint',
        s3.endpoint,
        '--dest',
        join(root, 'encoded'),
      ];
      const { json } = await salvage(['recover', ...args, '--json'], { home, env: s3.env });
      expect(json).toMatchObject({ bytes: Body.length, written: 2, rejected: 0 });
    });

    test('refuses wrong keys with exit 2, and writes nothing', async () => {
      const env = { ...s3.env, AWS_SECRET_ACCESS_KEY: 'not-the-secret' };
      const args = [
        '--source',
        `s3://${bucket}/archive`,
        '--source-endpoint',
        s3.endpoint,
        '--dest',
        join(root, 'denied'),
      ];
      const { code, stderr } = await salvage(['recover', ...args], { home, env });
      expect([code, filesBelow(join(root, 'denied'))]).toEqual([2, []]);
      expect(stderr).toContain(bucket);
      expect(stderr).not.toContain('not-the-secret');
    });
  });

  test('is shared by two workers on a cluster, and no event body enters history', async () => {
    const temporal = await startTemporal();
    const cluster = ['--address', temporal.address];
    const workers = [1, 2].map(() => startSalvage(['worker', ...cluster], { home }));
    try {
      await Promise.all(workers.map(({ heard }) => heard(/Worker ready/)));
      const shared = join(root, 'cluster');
      expectCounts(
        await salvage(['recover', '--source', source, '--dest', shared, '--pack-mb', '0', ...cluster, '--json'], {
          home,
        }),
      );
      expect(await rowsOf(shared)).toEqual(clean);

      const identities = new Set();
      for await (const { workflowId } of temporal.client.workflow.list()) {
        const { events } = await temporal.client.workflow.getHandle(workflowId).fetchHistory();
        for (const { activityTaskStartedEventAttributes: started } of events)
          if (started) identities.add(started.identity);
        const payloads = JSON.stringify(events)
          .match(/"data":"[^"]*"/g)
          .map((text) => Buffer.from(text.slice(8, -1), 'base64'));
        expect(Buffer.concat(payloads).toString()).toContain('runId');
        expect(Buffer.concat(payloads).toString()).not.toContain('authorization_id');
      }
      expect(identities.size).toBe(2);
    } finally {
      for (const { child } of workers) child.kill('SIGTERM');
      await Promise.all(workers.map(({ done }) => done));
      await temporal.stop();
    }
  });

  test('adds nothing when run again, and then reads only a late object', async () => {
    const stamps = () =>
      filesBelow(join(dest, 'events')).map((file) => [file, statSync(join(dest, 'events', file)).mtimeMs]);
    const before = stamps();
    const again = await salvage(command, { home });
    expect([again.code, again.json.written, again.json.objects]).toEqual([
      0,
      0,
      { listed: 36, read: 0, alreadyDone: 36, failed: 0 },
    ]);
    expect(stamps()).toEqual(before);

    writeObjects(source, { [pismoKey('2024-04-02T05:30:00', 'late', made.org)]: event('late', '2024-04-02T05:30:00') });
    const late = await salvage(command, { home });
    expect([late.json.written, late.json.objects]).toEqual([1, { listed: 37, read: 1, alreadyDone: 36, failed: 0 }]);
    expect(await selectFrom(dest, 'events', 'select count(*) n from t')).toEqual([{ n: made.unique + 1 }]);
  });
});

test('the demo recovers its damaged archive and exits 0', async () => {
  const { code, json, stderr } = await salvage(['demo', '--json'], { home, env: { TMPDIR: root } });
  expect([code, json.status, json.rejected, json.duplicates]).toEqual([0, 'completed', 2, 55]);
  expect(stderr).toMatch(/Web UI: http:\/\/127\.0\.0\.1:\d+/);
});

test('damage exits 3, and a changed object is followed into the next day', async () => {
  const [monday, tuesday] = ['2024-04-01T23:55:00', '2024-04-02T00:05:00'];
  const source = writeObjects(join(root, 'changing'), {
    [pismoKey(monday)]: [event('a', monday), event('b', monday), 'garbage'],
    [pismoKey(tuesday)]: [event('b', monday), event('c', tuesday)],
  });
  const args = ['recover', '--source', source, '--dest', join(root, 'changed'), '--json'];
  expect((await salvage(args, { home })).code).toBe(3);
  writeObjects(source, { [pismoKey(monday)]: event('a', monday) });
  expect((await salvage([...args, '--to', '2024-04-01'], { home })).code).toBe(0);
  expect(await selectFrom(join(root, 'changed'), 'events', 'select event_id, date from t order by 1')).toEqual([
    { event_id: 'a', date: '2024-04-01' },
    { event_id: 'b', date: '2024-04-02' },
    { event_id: 'c', date: '2024-04-02' },
  ]);
});
