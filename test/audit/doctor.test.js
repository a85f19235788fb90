import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { Checklist } from '../../dist/audit/doctor/checklist.js';
import { diagnoseStores } from '../../dist/audit/doctor/diagnose.js';
import { jobOf } from '../../dist/client/config/job.js';
import { writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { startProxy } from '../support/s3-proxy.js';
import { startS3 } from '../support/s3-server.js';
import { startTemporal } from '../support/temporal-server.js';
import { toolPath } from '../support/tools.js';

const folder = scratchFolder();
const source = writeObjects(join(folder, 'source'), { a: '{"event_id":"a"}' });
const failures = ({ checks }) =>
  Object.fromEntries(checks.filter(({ status }) => status === 'failed').map(({ name, detail }) => [name, detail]));

test('passes on folders, leaves nothing, and never writes the source', async () => {
  const options = { home: join(folder, 'home'), env: { SALVAGE_TEMPORAL_BIN: await toolPath('temporal') } };
  const doctor = (dest) =>
    salvage(['doctor', '--json', '--source', source, '--dest', dest, '--sink', join(folder, 'new', 'sink')], options);
  const good = await doctor(join(folder, 'new', 'dest'));
  expect([good.code, failures(good.json), existsSync(join(folder, 'new'))]).toEqual([0, {}, false]);
  const { code, json } = await doctor(join(source, 'dest'));
  expect([code, Object.keys(failures(json))]).toEqual([1, ['dest place']]);
  expect(json.checks).toContainEqual(expect.objectContaining({ name: 'dest write', status: 'skipped' }));
}, 60_000);

test('refuses a sink in a folder of the destination as a run would, and writes no probe there', async () => {
  const dest = join(folder, 'guarded');
  const job = await jobOf({ source, dest, sink: [join(dest, 'events')] });
  const list = new Checklist();
  await diagnoseStores(list, job.source, job);
  expect(Object.values(failures(list))).toEqual([expect.stringMatching(/overlaps the destination's/)]);
  const ofSink = list.checks.filter(({ name }) => name.startsWith('sink '));
  expect(ofSink.filter(({ status }) => status === 'ok')).toEqual([]);
});

test('tells a missing worker from a missing namespace', async () => {
  const temporal = await startTemporal();
  const doctor = async (...more) =>
    failures((await salvage(['doctor', '--json', '--address', temporal.address, ...more], { home: folder })).json);
  const found = await Promise.all([doctor(), doctor('--namespace', 'absent')]).finally(temporal.stop);
  expect(found).toEqual([
    { 'temporal worker': expect.stringContaining('salvage worker') },
    { 'temporal namespace': expect.stringContaining('--namespace') },
  ]);
}, 60_000);

describe('on S3', () => {
  let s3;
  beforeAll(async () => {
    s3 = await startS3();
    Object.assign(process.env, s3.env);
    await Promise.all(['from', 'into'].map((name) => s3.createBucket(name)));
    await s3.client.send(new PutObjectCommand({ Bucket: 'from', Key: 'a', Body: '{}' }));
  }, 90_000);
  afterAll(() => s3?.stop());

  test.each([
    ['ListObjects', 'from', 'denied', 'source list', 's3:ListBucket'],
    ['GetObject', 'from', 'denied', 'source read', 's3:GetObject'],
    ['AssumeRole', '', 'denied', 'source role', 'sts:AssumeRole'],
    ['PutObject', 'into', 'denied', 'dest write', 's3:PutObject'],
    ['Delete', 'into', 'denied', 'dest delete', 's3:DeleteObject'],
    ['CopyObject', 'into', 'denied', 'dest move', 's3:PutObject'],
    ['PutObject', 'into', 'ignore-if-none-match', 'dest put-if-absent', 'If-None-Match'],
  ])(
    'names the fix where %s on "%s" is %s',
    async (operation, bucket, fault, check, fix) => {
      const decide = (request) => request.operation.startsWith(operation) && request.bucket === bucket && fault;
      const { endpoint, stop } = await startProxy(s3.endpoint, { decide });
      const sourceRole = bucket ? undefined : 'arn:aws:iam::123456789012:role/reader';
      const job = await jobOf({
        source: 's3://from',
        dest: 's3://into',
        sourceEndpoint: endpoint,
        destEndpoint: endpoint,
        sourceRole,
      });
      const list = new Checklist();
      await diagnoseStores(list, job.source, job).finally(stop);
      expect(failures(list)).toEqual({ [check]: expect.stringContaining(fix) });
      expect((await s3.client.send(new ListObjectsV2Command({ Bucket: 'into' }))).KeyCount).toBe(0);
    },
    30_000,
  );
});
