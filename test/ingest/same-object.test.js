// An object is known by where it is, however a run names its source; and an organisation by its name, however odd.

import { cpSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '../../dist/client/api.js';
import { jobOf } from '../../dist/client/config/job.js';
import { ORG_PATTERN } from '../../dist/model/job.js';
import { orgFolder } from '../../dist/model/org-folder.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { begin, beginJob, finish, recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn, objectsOf } from '../support/sources.js';
import { eventIds, rowsOf, selectFrom } from '../support/table.js';

const root = scratchFolder();
const time = '2024-04-01T06:00:00';
const damaged = (id) => [event(id, time), '{"cut":'];
// The second has a date only in its folders.
const ARCHIVE = { [pismoKey(time)]: damaged('a'), 'main_stream/2024/04/01/07/plain': damaged('b') };
const counts = async (dest) => Object.values(await rowsOf(dest)).map((rows) => rows.length);

describe.each(['main_stream', 'main_stream/2024/04'])('with %s as a source too', (folder) => {
  test.each(['outer', 'inner'])('the %s one first, nothing is read twice', async (first) => {
    const outer = caseIn(root, ARCHIVE);
    const inner = { ...outer, source: join(outer.source, folder) };
    const [one, other] = first === 'outer' ? [outer, inner] : [inner, outer];
    await recoverDirectly(one);
    expect((await recoverDirectly(other)).objects).toEqual({ listed: 2, read: 0, alreadyDone: 2, failed: 0 });
    await rollbackDirectly(other, { from: '2024-04-01' });
    expect([await counts(outer.dest), await findingsIn(outer.dest)]).toEqual([[2, 2], []]);
  });
});

describe.each(['main_stream', 'main_stream/2024/04/01'])('with a link to %s as a source too', (folder) => {
  test.each(['outer', 'inner'])('the %s one first, nothing is read twice', async (first) => {
    const outer = { ...caseIn(root, ARCHIVE), dedupe: false };
    const inner = { ...outer, source: `${outer.source}-link` };
    symlinkSync(join(outer.source, folder), inner.source);
    const [one, other] = first === 'outer' ? [outer, inner] : [inner, outer];
    await recoverDirectly(one);
    expect((await recoverDirectly(other)).objects).toEqual({ listed: 2, read: 0, alreadyDone: 2, failed: 0 });
    writeObjects(outer.source, { [pismoKey(time)]: event('newer', time) });
    expect((await recoverDirectly(other)).status).toBe('completed');
    expect([await eventIds(outer.dest), await findingsIn(outer.dest)]).toEqual([['b', 'newer'], []]);
  });
});

test('a changed object is replaced through either source, or else named', async () => {
  const outer = caseIn(root, ARCHIVE);
  await recoverDirectly(outer);
  writeObjects(outer.source, Object.fromEntries(Object.keys(ARCHIVE).map((key, at) => [key, event(`new${at}`, time)])));
  const { failures } = await recoverDirectly({ ...outer, source: join(outer.source, 'main_stream/2024/04') });
  expect(failures).toEqual([{ key: '01/07/plain', error: expect.stringContaining(`from ${outer.source}. Run with`) }]);
  await recoverDirectly(outer);
  expect([await counts(outer.dest), await findingsIn(outer.dest)]).toEqual([[2, 0], []]);
});

test('two runs at once, a folder apart, double nothing', async () => {
  const outer = caseIn(root, ARCHIVE);
  const { run, days } = await begin({ ...outer, source: join(outer.source, 'main_stream') });
  await Promise.all([finish(run, days), recoverDirectly(outer)]);
  expect([await counts(outer.dest), await findingsIn(outer.dest)]).toEqual([[2, 2], []]);
});

test('a copy of the archive that starts a folder deeper takes its place', async () => {
  const settings = caseIn(root, ARCHIVE);
  await recoverDirectly(settings);
  cpSync(join(settings.source, 'main_stream'), `${settings.source}-copy`, { recursive: true });
  await recoverDirectly({ ...settings, source: `${settings.source}-copy` });
  expect([await counts(settings.dest), await findingsIn(settings.dest)]).toEqual([[2, 2], []]);
});

test('organisations whose names cannot be folders stay apart', async () => {
  const names = ['Acme Corp', 'acme+corp', 'são paulo', '銀行', '_x', 'y'.repeat(140)];
  const objects = names.map((name) => objectsOf({ '2024-04-01T06': 'same' }, name));
  const settings = caseIn(
    root,
    Object.assign({ 'main_stream/2024/04/01/06/nameless': event('same', time) }, ...objects),
  );
  expect(await recoverDirectly(settings)).toMatchObject({ written: 7, duplicates: 0 });
  const orgs = (await selectFrom(settings.dest, 'events', 'select org_id from t')).map((row) => row.org_id);
  expect(orgs.sort()).toEqual(['default', ...names.map((name) => orgFolder(name.toLowerCase()))].sort());
  expect(orgs.filter((org) => !ORG_PATTERN.test(org))).toEqual([]);
  expect(orgFolder('são paulo')).toMatch(/^sao-paulo-[\da-f]{10}$/);
});

test('one that was filed under default stays there', async () => {
  const settings = caseIn(root, objectsOf({ '2024-04-01T06': 'a' }, 'Acme Corp'));
  const { run, days } = await beginJob({ ...(await jobOf(settings)), org: 'default' });
  await finish(run, days);
  expect((await recoverDirectly(settings)).objects.read).toBe(0);
  expect([await counts(settings.dest), await findingsIn(settings.dest)]).toEqual([[1, 0], []]);
});

test('a run says where it could not dedupe an organisation against its earlier objects under default', async () => {
  const settings = caseIn(root, objectsOf({ '2024-04-01T06': 'a' }, 'Acme Corp'));
  await recoverDirectly({ ...settings, org: 'default' });
  writeObjects(settings.source, objectsOf({ '2024-04-01T07': 'a' }, 'Acme Corp'));
  expect((await recoverDirectly(settings)).notices).toEqual([expect.stringMatching(/acme-corp-\w+ lie under default/)]);
});

test('an object that has changed is not added beside its old rows through a link', async () => {
  const settings = caseIn(root, objectsOf({ '2024-04-01T06': 'old', '2024-04-01T07': 'same' }));
  const link = `${settings.source}-link`;
  symlinkSync(settings.source, link);
  await recoverDirectly(settings);
  writeObjects(settings.source, objectsOf({ '2024-04-01T06': 'newer' }));
  expect(await recoverDirectly({ ...settings, source: link })).toMatchObject({
    status: 'incomplete',
    failures: [{ error: expect.stringContaining(`from ${settings.source}. Run with`) }],
  });
  await recoverDirectly(settings);
  expect((await recoverDirectly({ ...settings, source: link })).status).toBe('completed');
  expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([['newer', 'same'], []]);
});

test.each(['main_stream', 'main_stream/2024/04/01'])(
  'verify finds a file that was read again while its link to %s was gone',
  async (folder) => {
    const key = 'main_stream/2024/04/01/07/plain';
    const settings = { ...caseIn(root, { [key]: event('a', '2024-03-01T06:00:00') }), dedupe: false };
    const link = `${settings.source}-link`;
    symlinkSync(join(settings.source, folder), link);
    await recoverDirectly({ ...settings, source: link });
    rmSync(link);
    writeObjects(settings.source, { [key]: ['a', 'b'].map((id) => event(id, '2024-03-01T06:00:00')) });
    await recoverDirectly(settings);
    symlinkSync(join(settings.source, folder), link);
    await recoverDirectly({ ...settings, source: link });
    const [finding, ...others] = await findingsIn(settings.dest);
    expect([finding.kind, others, await eventIds(settings.dest)]).toEqual(['doubled', [], ['a', 'a', 'b', 'b']]);
    const [, advised] = /--run (\S+) --no-rerun/.exec(finding.message);
    await rollbackDirectly(settings, { run: advised, rerun: false });
    expect([await findingsIn(settings.dest), await eventIds(settings.dest)]).toEqual([[], ['a', 'b']]);
  },
);

test('a run that files the same objects under another organisation says so, and how to undo it', async () => {
  const settings = caseIn(root, objectsOf({ '2024-04-01T06': 'a', '2024-04-02T06': 'b' }, 'first'));
  await recoverDirectly({ ...settings, to: '2024-04-01' });
  const { runId, notices } = await recoverDirectly({ ...settings, org: 'second' });
  expect(notices).toEqual([
    expect.stringMatching(new RegExp(`1 object twice.* under first\\..*--run ${runId} --no-rerun`)),
    expect.stringMatching(/^The names of 2 objects give another organisation \(first\)\..* under second\.$/),
  ]);
  expect(await verify({ dest: settings.dest })).toMatchObject({
    notices: [expect.stringMatching(/^The table has 1 object twice, under first and second/)],
  });
  await rollbackDirectly(settings, { run: runId, rerun: false });
  // The second day was never under the first name.
  expect(await verify({ dest: settings.dest })).toMatchObject({
    findings: [{ kind: 'withdrawn', subject: expect.stringContaining('2024/04/02') }],
    notices: [],
  });
});

test('a run says nothing where --org is the organisation in the names', async () => {
  const settings = caseIn(root, objectsOf({ '2024-04-01T06': 'a' }, 'first'));
  expect((await recoverDirectly({ ...settings, org: 'FIRST' })).notices).toEqual([]);
});
