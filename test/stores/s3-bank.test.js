// What S3 does in a bank's account and MinIO does not, put in by the proxy.

import { join } from 'node:path';
import { Checklist } from '../../dist/audit/doctor/checklist.js';
import { checkWriting } from '../../dist/audit/doctor/store-checks.js';
import { plan } from '../../dist/client/api.js';
import { withWriteHeaders } from '../../dist/client/app/write-headers.js';
import { destOf, jobOf } from '../../dist/client/config/job.js';
import { folderOf } from '../../dist/outputs/registry.js';
import { openStore } from '../../dist/stores/open.js';
import { event, pismoKey } from '../support/archive.js';
import { denyPlainWrites, KMS_ENV, KMS_KEY, MAKE_OBJECTS, POLICY } from '../support/bucket-policy.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { startProxy } from '../support/s3-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { smallArchive } from '../support/small-table.js';
import { withCleanVariables } from '../support/variables.js';
import { bytesOf, digestOf, keysOf, MB, noise, usage } from './helpers.js';

const root = scratchFolder();
const HEADERS = { destKmsKey: KMS_KEY, destAcl: 'bucket-owner-full-control' };
let [s3, proxy, bucket, requests, decide] = [];
const at = (settings) => destOf({ dest: `s3://${bucket}`, destEndpoint: proxy.endpoint, ...settings });

withCleanVariables();
beforeAll(async () => {
  s3 = await startS3(KMS_ENV);
  proxy = await startProxy(s3.endpoint, { decide: (request) => requests.push(request) && decide(request) });
});
afterAll(() => Promise.all([proxy?.stop(), s3?.stop()]));
beforeEach(async () => {
  Object.assign(process.env, s3.env);
  [bucket, requests, decide] = [await s3.createBucket(), [], () => undefined];
});

describe('a bucket that demands a KMS key and an ACL', () => {
  beforeEach(() => {
    decide = denyPlainWrites;
  });

  test('takes puts, uploads and copies, also a copy that is too large for one request', async () => {
    const [store, large] = [await openStore(at(HEADERS)), noise(17 * MB)];
    await store.put('large', large);
    expect([await store.putIfAbsent('a', bytesOf('a')), await store.move('a', 'b')]).toEqual([true, true]);
    const tooLarge = {
      status: 400,
      code: 'InvalidRequest',
      message: 'The specified copy source is larger than the maximum allowable size for a copy source: 5368709120',
    };
    decide = (request) => denyPlainWrites(request) || (request.operation === 'CopyObject' && tooLarge);
    expect(await store.move('large', 'moved')).toBe(true);
    expect([digestOf(await store.read('moved')), await keysOf(store)]).toEqual([digestOf(large), ['b', 'moved']]);
    expect(requests.filter(({ headers }) => headers['x-amz-copy-source-range'])).toHaveLength(3);
    expect(requests.map(({ operation }) => operation)).toEqual(expect.arrayContaining(MAKE_OBJECTS));
  });

  test('is named by the error of a plain write', async () => {
    await expect((await openStore(at())).put('a', bytesOf('a'))).rejects.toThrow(
      /--dest-kms-key, --dest-sse or --dest-acl/,
    );
  });

  test.each([
    [
      'may read the policy',
      { status: 200, body: POLICY },
      {},
      `Give --dest-kms-key ${KMS_KEY} --dest-acl bucket-owner-full-control.`,
    ],
    ['lacks only the ACL', 'denied', { destKmsKey: KMS_KEY }, '--dest-acl bucket-owner-full-control.'],
    ['cannot know the key', 'denied', {}, 'give its ARN as --dest-kms-key.'],
  ])('is recognised by a doctor that %s', async (_, policy, settings, fix) => {
    decide = (request) => (request.operation === 'GetBucketPolicy' ? policy : denyPlainWrites(request));
    const list = new Checklist();
    await checkWriting(list, 'dest', at(settings));
    expect(list.checks.filter(({ status }) => status === 'failed')).toMatchObject([
      { name: 'dest write', detail: expect.stringContaining(fix) },
    ]);
    expect(await keysOf(await openStore(at()))).toEqual([]);
  });
});

test("sinks get the destination's role and headers, and other services only its role", async () => {
  const role = 'arn:aws:iam::111122223333:role/writer';
  const sink = ['s3://lines', 'delta:s3://lake/d', 'iceberg:s3://lake/i?glue=a.b', 'kinesis://events'];
  const { sinks } = await jobOf({ source: root, dest: 's3://table', ...HEADERS, destRole: role, sink });
  const access = { role, sse: 'aws:kms', kmsKey: KMS_KEY, acl: HEADERS.destAcl };
  expect(sinks.map(folderOf).filter(Boolean)).toMatchObject([access, access, access]);
  expect([sinks[1].options.glue, sinks[2]]).toEqual([
    { url: 'glue://a.b', role },
    { url: 'kinesis://events', role },
  ]);
  expect(at({ destSse: 'aes256' }).sse).toBe('AES256');
  expect(() => at({ destSse: 'aes256', destKmsKey: 'k' })).toThrow(/uses no KMS key/);
  expect(() => at({ destExternalId: 'x' })).toThrow(/--dest-role/);
});

describe('a source', () => {
  const TIMES = [1, 2, 3, 4].map((hour) => `2024-04-01T0${hour}:00:00`);
  const KEYS = TIMES.map((time) => pismoKey(time));
  let settings;
  beforeEach(async () => {
    const store = await openStore(at());
    for (const [index, key] of KEYS.entries()) await store.put(key, bytesOf(event(`e${index}`, TIMES[index])));
    settings = { source: `s3://${bucket}`, sourceEndpoint: proxy.endpoint, dest: join(root, bucket) };
  });

  test.each([
    ['KMS.DisabledException', 'The key is disabled.', /Enable or restore the key/],
    ['InvalidRequest', 'The object was stored using a form of Server Side Encryption.', /SSE-C/],
    ['NeverHeardOf', 'No.', /400 NeverHeardOf/],
  ])('loses only the objects that answer 400 %s, and the next run reads them', async (code, message, error) => {
    decide = ({ operation, key }) => operation === 'GetObject' && key !== KEYS[3] && { status: 400, code, message };
    const { written, failures } = await recoverDirectly(settings);
    expect([written, failures]).toMatchObject([
      1,
      KEYS.slice(0, 3).map((key) => ({ key, error: expect.stringMatching(error) })),
    ]);
    decide = () => undefined;
    expect(await recoverDirectly(settings)).toMatchObject({ status: 'completed', written: 3 });
  });

  test.each(['ThrottlingException', 'KMS.ThrottlingException'])('outlasts 400 %s', async (code) => {
    let left = 2;
    decide = ({ operation, key }) =>
      operation === 'GetObject' && key === KEYS[1] && left-- > 0 && { status: 400, code };
    expect([await recoverDirectly(settings), left < 0]).toMatchObject([{ status: 'completed', written: 4 }, true]);
  });

  test('that does not give an object is not rolled back by an unsigned signal', async () => {
    await recoverDirectly(settings);
    decide = ({ operation, key }) =>
      operation === 'GetObject' && key === KEYS[1] && { status: 400, code: 'KMS.DisabledException' };
    await expect(rollbackDirectly(settings, { unsigned: { from: '2024-04-01' } })).rejects.toThrow(
      /not all rows would come back/,
    );
  });

  test("shows Intelligent-Tiering's archive tiers to plan, and to a rollback", async () => {
    await recoverDirectly(settings);
    decide = ({ operation, key }) => {
      if (operation === 'ListObjects') return { rewrite: (xml) => xml.replaceAll('STANDARD', 'INTELLIGENT_TIERING') };
      return (
        operation === 'HeadObject' &&
        key === KEYS[2] && { status: 200, headers: { 'x-amz-archive-status': 'DEEP_ARCHIVE_ACCESS' } }
      );
    };
    expect(await plan({ ...settings, dest: undefined })).toMatchObject({
      archived: { objects: 1 },
      archivedKeys: [KEYS[2]],
    });
    await expect(rollbackDirectly(settings, { from: '2024-04-01' })).rejects.toThrow(/gone or archived/);
  });
});

test("a command takes the last run's headers, each unless it names its own, and does not go on without knowing them", async () => {
  const bare = { dest: `s3://${bucket}/table`, destEndpoint: proxy.endpoint };
  const source = smallArchive(root);
  await recoverDirectly({ ...source, ...bare, ...HEADERS });
  const taken = (own) => withWriteHeaders({ ...bare, ...own }, 'compact', () => {});
  expect(await taken()).toEqual({ ...bare, ...HEADERS });
  expect(await taken({ destSse: 'aes256' })).toEqual({ ...bare, destSse: 'aes256', destAcl: HEADERS.destAcl });
  expect(await taken({ destAcl: 'private' })).toEqual({ ...bare, destKmsKey: KMS_KEY, destAcl: 'private' });
  expect((await recoverDirectly({ ...source, ...bare })).notices.join()).toMatch(
    /wrote with the bucket's defaults, and run .* with --dest-kms-key/,
  );
  const local = smallArchive(root);
  await recoverDirectly({ ...local, ...HEADERS, sink: [`s3://${bucket}/lines`], sinkEndpoint: proxy.endpoint });
  expect(await taken({ dest: local.dest, out: 's3://other' })).toMatchObject(HEADERS);
  decide = () => 'slow-down';
  await expect(taken()).rejects.toMatchObject(usage(/SlowDown/));
});

test('a disabled or unknown key of the destination is a wrong setting', async () => {
  await expect((await openStore(at({ destKmsKey: 'typo' }))).put('a', bytesOf('a'))).rejects.toMatchObject(
    usage(/--dest-kms-key/),
  );
  decide = () => ({ status: 400, code: 'KMS.DisabledException' });
  await expect((await openStore(at(HEADERS))).put('a', bytesOf('a'))).rejects.toMatchObject(usage(/--dest-kms-key/));
});

test("a HEAD follows a 400 to the bucket's region, and no further", async () => {
  const [store, headers] = [await openStore(at()), { 'x-amz-bucket-region': 'me-south-1' }];
  decide = (request) => !request.headers.authorization.includes('/me-south-1/') && { status: 400, headers };
  expect([await store.stat('absent'), requests.length]).toEqual([undefined, 2]);
  decide = () => ({ status: 400, headers });
  await expect(store.stat('absent')).rejects.toMatchObject({ fault: 'denied' });
  expect(requests.length).toBeLessThan(6);
});

test('a directory bucket is listed without what it does not support', async () => {
  process.env.AWS_S3_DISABLE_EXPRESS_SESSION_AUTH = 'true';
  const name = 'events--usw2-az1--x-s3';
  decide = () => ({
    status: 200,
    body: `<ListBucketResult><Name>${name}</Name><Contents><Key>b</Key></Contents></ListBucketResult>`,
  });
  const { objects } = await (await openStore({ url: `s3://${name}`, endpoint: proxy.endpoint })).listFolder('', {
    after: 'a',
  });
  expect(objects).toMatchObject([{ key: 'b' }]);
  expect(
    requests.map(({ headers, query }) => [headers['x-amz-optional-object-attributes'], query.get('start-after')]),
  ).toEqual([[undefined, null]]);
});
