import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { ListMultipartUploadsCommand } from '@aws-sdk/client-s3';
import { openStore } from '../../dist/stores/open.js';
import { startProxy } from '../support/s3-proxy.js';
import { freePort, startS3 } from '../support/s3-server.js';
import { bytesOf, collect, digestOf, keysOf, MB, noise, textOf, usage } from './helpers.js';

let s3;
let proxy;
let bucket;
let store;
let requests;
let decide;
const open = (settings) => openStore({ url: `s3://${bucket}`, endpoint: proxy.endpoint, ...settings });
const sent = (operation) => requests.filter((request) => request.operation === operation);
const signerOf = ({ headers }) => /Credential=([^/]+)\//.exec(headers.authorization)[1];

/** Answers the next requests of one kind with these faults, one each. */
function inject(operation, ...faults) {
  decide = (request) => request.operation === operation && faults.shift();
}

beforeAll(async () => {
  s3 = await startS3();
  proxy = await startProxy(s3.endpoint, {
    decide(request) {
      requests.push(request);
      return decide(request);
    },
  });
});
afterAll(async () => {
  delete process.env.SALVAGE_STALL_SECONDS;
  await proxy?.stop();
  await s3?.stop();
});
beforeEach(async () => {
  Object.assign(process.env, s3.env, { SALVAGE_STALL_SECONDS: '30' });
  [requests, decide] = [[], () => undefined];
  bucket = await s3.createBucket();
  store = await open();
  await store.put('a', bytesOf('content'));
  requests = [];
});

test('a source that is one object and may not be read does not pass for an empty prefix', async () => {
  decide = ({ operation }) => operation === 'HeadObject' && 'denied';
  const [object, empty] = await Promise.all(['a', 'b'].map((key) => open({ url: `s3://${bucket}/${key}` })));
  await expect(object.listFolder('')).rejects.toMatchObject({ fault: 'denied' });
  expect(await empty.listFolder('')).toEqual({ folders: [], objects: [] });
});

describe('writes', () => {
  test.each(['internal-error', 'slow-down', 'conflict', 'expired-token'])('outlast %s', async (fault) => {
    inject('PutObject', fault, fault);
    expect(await store.putIfAbsent('b', bytesOf('x'))).toBe(true);
    expect(sent('PutObject')).toHaveLength(3);
  });

  test('fail as transient when the fault stays', async () => {
    decide = () => 'slow-down';
    await expect(store.put('b', bytesOf('x'))).rejects.toMatchObject({
      fault: 'transient',
      message: expect.stringMatching(/503 SlowDown/),
    });
  });

  test('answer false for their own object after a lost reply', async () => {
    inject('PutObject', 'lose-reply');
    expect(await store.putIfAbsent('b', bytesOf('mine'))).toBe(false);
    expect(textOf(await store.read('b'))).toBe('mine');
  });

  test('show a server that ignores If-None-Match by winning twice', async () => {
    inject('PutObject', 'ignore-if-none-match');
    expect(await store.putIfAbsent('a', bytesOf('over'))).toBe(true);
    expect(textOf(await store.read('a'))).toBe('over');
  });

  test('hash a body once, unless the bucket demands an MD5', async () => {
    inject('PutObject', { status: 400, code: 'InvalidRequest', message: 'Content-MD5 is required with Object Lock' });
    await store.put('b', bytesOf('x'));
    const hashes = requests.map(({ headers }) =>
      Object.keys(headers)
        .filter((name) => /md5|sha|checksum/.test(name))
        .sort(),
    );
    expect(hashes).toEqual([['x-amz-content-sha256'], ['content-md5', 'x-amz-content-sha256']]);
  });

  test('finish a multipart upload through a failed part and a lost completion', async () => {
    const faults = { UploadPart: ['internal-error'], CompleteMultipartUpload: ['lose-reply'] };
    decide = ({ operation }) => faults[operation]?.shift();
    const content = noise(17 * MB);
    await store.put('big', content);
    expect([sent('UploadPart').length, sent('CompleteMultipartUpload').length]).toEqual([4, 2]);
    expect(digestOf(await store.read('big'))).toBe(digestOf(content));
  });

  test('give up a multipart upload whose part is refused', async () => {
    inject('UploadPart', 'denied');
    await expect(store.put('big', noise(17 * MB))).rejects.toMatchObject({ fault: 'denied' });
    expect(sent('AbortMultipartUpload')).toHaveLength(1);
    expect((await s3.client.send(new ListMultipartUploadsCommand({ Bucket: bucket }))).Uploads ?? []).toEqual([]);
    expect(await keysOf(store)).toEqual(['a']);
  });

  test('keep the original while a copy fails inside a 200', async () => {
    inject('CopyObject', { status: 200, code: 'InternalError' }, 'lose-reply');
    expect(await store.move('a', 'b')).toBe(true);
    expect(requests.map(({ operation }) => operation)).toEqual([
      'CopyObject',
      'CopyObject',
      'CopyObject',
      'DeleteObject',
    ]);
    expect(textOf(await store.read('b'))).toBe('content');
  });

  test('retry per-key delete errors, and name keys that are refused', async () => {
    inject('DeleteObjects', { fault: 'delete-errors', code: 'AccessDenied' }, 'delete-errors');
    await expect(store.remove(['a'])).rejects.toMatchObject({
      fault: 'denied',
      message: expect.stringMatching(/ a \(AccessDenied\).*s3:DeleteObject/),
    });
    await store.remove(['a']);
    expect(await keysOf(store)).toEqual([]);
  });
});

describe('reads', () => {
  test.each(['cut-body', 'stall-body'])('go on from the byte reached after %s', async (fault) => {
    const content = noise(3 * MB);
    await store.put('big', content);
    process.env.SALVAGE_STALL_SECONDS = '1';
    const impatient = await open({ region: 'us-east-1' });
    inject('GetObject', fault, fault);
    expect(digestOf(...(await collect(impatient.stream('big'))))).toBe(digestOf(content));
    expect(sent('GetObject').at(-1).headers).toMatchObject({
      range: expect.stringMatching(/^bytes=[1-9]\d{6}-/),
      'if-match': `"${(await store.stat('big')).etag}"`,
    });
  });

  test.each(['cut-body', 'stall-body', 'no-reply'])('list again after %s', async (fault) => {
    process.env.SALVAGE_STALL_SECONDS = '0.5';
    inject('ListObjects', fault);
    expect(await keysOf(await open({ region: 'us-east-1' }))).toEqual(['a']);
    expect(requests.length).toBeGreaterThan(1);
  });

  test('never join two versions', async () => {
    decide = async ({ operation }) => {
      if (operation !== 'GetObject') return;
      if (sent('GetObject').length === 1) return 'cut-body';
      await store.put('a', bytesOf('CONTENT'));
    };
    await expect(store.read('a')).rejects.toMatchObject({ fault: 'changed' });
  });

  test('fail when the body never comes', async () => {
    decide = () => ({ fault: 'cut-body', after: 0 });
    await expect(store.read('a')).rejects.toMatchObject({ fault: 'transient' });
  });

  test('name an archived object', async () => {
    inject('GetObject', 'archived');
    await expect(store.read('a')).rejects.toMatchObject({ fault: 'archived' });
  });

  const restoring = (flag) => `<RestoreStatus><IsRestoreInProgress>${flag}</IsRestoreInProgress></RestoreStatus>`;
  test.each([
    ['GLACIER', '', true],
    ['DEEP_ARCHIVE', restoring(true), true],
    ['GLACIER', restoring(false), undefined],
    ['GLACIER_IR', '', undefined],
  ])('list %s %s as archived: %s', async (storageClass, status, archived) => {
    inject('ListObjects', {
      rewrite: (xml) => xml.replace('STANDARD</StorageClass>', `${storageClass}</StorageClass>${status}`),
    });
    expect((await collect(store.list(''))).map((object) => object.archived)).toEqual([archived]);
  });

  test('follow a region redirect once', async () => {
    const redirect = { status: 301, code: 'PermanentRedirect', headers: { 'x-amz-bucket-region': 'sa-east-1' } };
    decide = ({ headers }) => !headers.authorization.includes('/sa-east-1/') && redirect;
    expect(await store.stat('a')).toMatchObject({ size: 7 });
    await store.read('a');
    expect(requests).toHaveLength(3);
  });

  test('offer to pay', async () => {
    const payer = await open({ requesterPays: true });
    await Promise.all([payer.check({}), keysOf(payer), payer.stat('a'), payer.read('a')]);
    expect(requests.map(({ headers }) => headers['x-amz-request-payer'])).toEqual(Array(4).fill('requester'));
  });
});

describe('credentials', () => {
  const role = { role: 'arn:aws:iam::123456789012:role/reader', externalId: 'tenant-7' };
  const writeProfile = (secret) =>
    writeFile(
      s3.env.AWS_SHARED_CREDENTIALS_FILE,
      `[ops]\naws_access_key_id=${s3.env.AWS_ACCESS_KEY_ID}\naws_secret_access_key=${secret}\n`,
    );

  test('of a role are kept apart, and renewed when the server calls them expired', async () => {
    const assumed = await open(role);
    await assumed.read('a');
    await store.read('a');
    inject('GetObject', 'expired-token');
    expect(textOf(await assumed.read('a'))).toBe('content');
    const [first, own, refused, renewed] = sent('GetObject').map(signerOf);
    expect([own, refused]).toEqual([s3.env.AWS_ACCESS_KEY_ID, first]);
    expect(new Set([first, own, renewed]).size).toBe(3);
    expect(sent('AssumeRole').map(({ body }) => new URLSearchParams(`${body}`).get('ExternalId'))).toEqual([
      'tenant-7',
      'tenant-7',
    ]);
  });

  test('of a role are renewed when their time runs out', async () => {
    const soon = () => `<Expiration>${new Date(Date.now() + 500).toISOString()}`;
    let shortLived;
    inject('AssumeRole', {
      rewrite(xml) {
        shortLived = /<AccessKeyId>([^<]+)/.exec(xml)[1];
        return xml.replace(/<Expiration>[^<]*/, soon);
      },
    });
    const assumed = await open(role);
    await assumed.read('a');
    await sleep(600);
    await assumed.read('a');
    expect(sent('AssumeRole')).toHaveLength(2);
    expect([shortLived, s3.env.AWS_ACCESS_KEY_ID]).not.toContain(signerOf(sent('GetObject').at(-1)));
  });

  test('of a profile win over the environment, and are read again once refused', async () => {
    await writeProfile('wrong');
    const profiled = await open({ profile: 'ops' });
    await expect(profiled.check({})).rejects.toMatchObject(usage(/does not accept the access key/));
    await writeProfile(s3.env.AWS_SECRET_ACCESS_KEY);
    expect(textOf(await profiled.read('a'))).toBe('content');
  });
});

describe('check explains', () => {
  const check = async (settings) => (await open({ region: 'us-east-1', ...settings })).check({ mustExist: true });

  test.each([
    ['no bucket', { url: 's3://absent' }, {}, undefined, /bucket does not exist/],
    ['denied access', {}, {}, 'denied', /s3:ListBucket/],
    ['a refused role', { role: 'arn:aws:iam::123456789012:role/x' }, {}, 'denied', /sts:AssumeRole/],
    ['no credentials', {}, { AWS_ACCESS_KEY_ID: '' }, undefined, /No AWS credentials/],
    ['an unknown profile', { profile: 'absent' }, {}, undefined, /Profile "absent"/],
    ['an unknown key', {}, { AWS_ACCESS_KEY_ID: 'unknown' }, undefined, /InvalidAccessKeyId/],
    ['expired keys', {}, {}, 'expired-token', /have expired/],
    ['another kind of server', {}, {}, { rewrite: () => '<html><p>Hello</p></html>' }, /not answer like S3/],
    ['a silent server', {}, {}, 'no-reply', /did not answer/],
    ['a bad stall time', {}, { SALVAGE_STALL_SECONDS: 'soon' }, undefined, /SALVAGE_STALL_SECONDS/],
  ])('%s', async (_, settings, env, fault, reason) => {
    Object.assign(process.env, env);
    decide = () => fault;
    await expect(check(settings)).rejects.toMatchObject(usage(reason));
  });

  test('an unreachable endpoint', async () => {
    await expect(check({ endpoint: `http://127.0.0.1:${await freePort()}` })).rejects.toMatchObject(
      usage(/ECONNREFUSED/),
    );
  });
});
