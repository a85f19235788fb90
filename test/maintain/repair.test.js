import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { exportEvents, query, repair, report, trace, verify } from '../../dist/client/api.js';
import { destOf } from '../../dist/client/config/job.js';
import { openLedger } from '../../dist/ledger/context.js';
import { checkMendsOf } from '../../dist/maintain/repair/check-mends.js';
import { readFolder } from '../../dist/maintain/repair/mended-files.js';
import { recordMends } from '../../dist/maintain/repair/record-mends.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import {
  begin,
  commit,
  compactDirectly,
  contextWith,
  convert,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  vacuumDirectly,
  withdraw,
} from '../support/direct.js';
import { coverageIn } from '../support/hourly.js';
import { FAKE_KEYS, startKinesis } from '../support/kinesis-server.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn } from '../support/sources.js';
import { eventIds, rowsOf, selectFrom } from '../support/table.js';

const root = scratchFolder();
const [EARLY, LATE] = ['2024-04-01T06:00:00', '2024-04-01T07:00:00'];
const [a, b, c, d] = [...'abcd'].map((id) => event(id, EARLY));
const broken = (text) => text.replace('"domain":', '"domain"?');
const lines = (...records) => records.map((record) => `${record}\n`);
const ARCHIVE = { [pismoKey(EARLY)]: lines(a, broken(b), c), [pismoKey(LATE)]: lines(d) };

/** Recovers the objects and exports their rejects. `files` are the paths, in the order of the index. */
async function exported(objects = ARCHIVE, more = {}) {
  const settings = { ...caseIn(root, objects), ...more };
  await recoverDirectly(settings);
  const folder = `${settings.dest}-rejects`;
  await exportEvents({ dest: settings.dest, rejects: true, out: folder });
  const index = readFileSync(join(folder, 'rejects.jsonl'), 'utf8').trim().split('\n').map(JSON.parse);
  return { settings, dest: settings.dest, folder, index, files: index.map(({ file }) => join(folder, file)) };
}

async function record({ settings, folder: url }) {
  const [ledger, folder] = [await openLedger(contextWith(), destOf(settings)), await openStore({ url })];
  const view = { ledger, state: await ledger.read(), folder, time: Date.now() };
  const all = [];
  for (const each of (await readFolder(folder, ledger, view.state)).objects)
    all.push({ ...each, ...(await checkMendsOf(contextWith(), view, each)) });
  expect(all.flatMap(({ faults }) => faults)).toEqual([]);
  await recordMends(ledger, folder, all);
}

async function repairDirectly(place) {
  await record(place);
  const { run, days } = await begin(place.settings, contextWith(), 'rollback');
  return finish(run, days);
}

async function expectTable(dest, ids, reasons) {
  const rejects = (await selectFrom(dest, 'rejects', 'select reason from t order by 1')).map(({ reason }) => reason);
  expect([await eventIds(dest), rejects, await findingsIn(dest)]).toEqual([[...ids], reasons, []]);
}

test("the commands export a reject, and commit its mended event in the reject's own place", async () => {
  const { source, dest } = caseIn(root, ARCHIVE);
  await recoverDirectly({ source, dest });
  const [folder, home] = [`${dest}-rejects`, join(root, 'home')];
  const { stdout } = await salvage(['export', '--dest', dest, '--rejects', '--out', folder], { home });
  expect(stdout).toContain(`salvage repair --dest ${dest} ${folder}`);
  const file = join(folder, filesBelow(folder)[0]);
  expect(readFileSync(file, 'utf8').trim()).toBe(broken(b));
  writeFileSync(file, `\ufeff${b}\r\n`);

  const first = await salvage(['repair', '--dest', dest, folder, '--json'], { home });
  expect(first).toMatchObject({ code: 0, json: { status: 'done', written: 1, duplicates: 0, run: { rejected: 0 } } });
  await expectTable(dest, 'abcd', ['repaired']);
  expect(
    await selectFrom(dest, 'events', "select org_id, _source_key, _source_offset from t where event_id = 'b'"),
  ).toEqual([{ org_id: ORG, _source_key: pismoKey(EARLY), _source_offset: a.length + 1 }]);
  expect(await coverageIn(dest, 6, 8)).toMatchObject({ rejected: 0 });

  const entries = filesBelow(join(dest, 'ledger'));
  const again = await salvage(['repair', '--dest', dest, folder], { home });
  expect([again.code, again.stdout]).toEqual([
    0,
    '1 mended file with 1 event: 1 committed.\nThe table is as it was.\n',
  ]);
  expect(filesBelow(join(dest, 'ledger'))).toEqual(entries);
  expect((await exportEvents({ dest, rejects: true, out: `${folder}-2` })).exported).toBe(0);
});

test('the report and verify say that a table holds mended events', async () => {
  const place = await exported();
  writeFileSync(place.files[0], b);
  await repairDirectly(place);
  const html = join(root, 'page.html');
  const page = await report({ dest: place.dest, html });
  expect(page).toMatchObject({ repairs: [{ key: pismoKey(EARLY), events: 1, resolves: true }], rejects: [] });
  expect(page.verify.notices.join()).toContain('1 mended file');
  expect(readFileSync(html, 'utf8')).toMatch(/1 point to review[\s\S]*Repairs/);
  const { copies } = await trace({ dest: place.dest, id: 'b' });
  expect(copies.map(({ fate }) => fate).sort()).toEqual(['repaired', 'written']);
  expect(await query('select reason from rejects', { dest: place.dest })).toEqual([{ reason: 'repaired' }]);
});

test('a repair survives a rollback, a restore, upkeep and a move of the source', async () => {
  const place = await exported();
  const { settings, dest } = place;
  writeFileSync(place.files[0], b);
  await repairDirectly(place);
  rmSync(place.folder, { recursive: true });
  const rows = await rowsOf(dest);
  const moved = { ...settings, source: `${settings.source}-moved` };
  for (const step of [
    () => rollbackDirectly(settings, { from: '2024-04-01' }),
    () => restoreDirectly(settings),
    () => compactDirectly(settings).then(() => vacuumDirectly(settings)),
    () => rollbackDirectly(settings, { from: '2024-04-01', rerun: false }).then(() => recoverDirectly(settings)),
    async () => {
      await rollbackDirectly(settings, { from: '2024-04-01', rerun: false });
      cpSync(settings.source, moved.source, { recursive: true });
      await recoverDirectly(moved);
    },
  ]) {
    await step();
    expect([await rowsOf(dest), await findingsIn(dest)]).toEqual([rows, []]);
  }
});

test('a restore of an earlier rollback keeps the repair, for the next run to apply', async () => {
  const place = await exported();
  await rollbackDirectly(place.settings, { from: '2024-04-01' });
  writeFileSync(place.files[0], b);
  await repairDirectly(place);
  expect((await restoreDirectly(place.settings)).reread).toEqual(['2024-04-01']);
  expect(await findingsIn(place.dest)).toMatchObject([{ kind: 'reread' }]);
  await recoverDirectly(place.settings);
  await expectTable(place.dest, 'abcd', ['repaired']);
});

test.each([
  ['of its own object', c, 'acd', ['repaired']],
  ['of a later object', d, 'acd', ['repaired']],
  ['with other content', event('a', EARLY, { other: 1 }), 'acd', ['conflict', 'repaired']],
  ['beside new ones', [b, a, event('e', EARLY)].join(''), 'abcde', ['repaired']],
])('a mended copy of an event %s is deduped', async (_, text, ids, reasons) => {
  const place = await exported();
  writeFileSync(place.files[0], text);
  await repairDirectly(place);
  await expectTable(place.dest, ids, reasons);
  await rollbackDirectly(place.settings, { from: '2024-04-01' });
  await expectTable(place.dest, ids, reasons);
});

test("the source's own copy wins over a mended one of an earlier object, whenever both are read again", async () => {
  const place = await exported({ ...ARCHIVE, [pismoKey(LATE)]: lines(d, broken(c)) });
  writeFileSync(place.files[0], event('d', EARLY, { amount: 0 }));
  writeFileSync(place.files[1], b);
  for (const step of [() => repairDirectly(place), () => rollbackDirectly(place.settings, { from: '2024-04-01' })]) {
    await step();
    await expectTable(place.dest, 'abcd', ['conflict', 'repaired', 'repaired']);
    expect(await selectFrom(place.dest, 'events', "select _source_key from t where event_id = 'd'")).toEqual([
      { _source_key: pismoKey(LATE) },
    ]);
  }
});

test('a mend that is corrected gives back the copy that was dropped for it', async () => {
  const place = await exported();
  const [x, key] = [event('x', EARLY), pismoKey('2024-04-01T08:00:00')];
  writeFileSync(place.files[0], x);
  await repairDirectly(place);
  writeObjects(place.settings.source, { [key]: x });
  expect((await recoverDirectly(place.settings)).duplicates).toBe(1);
  writeFileSync(place.files[0], b);
  await repairDirectly(place);
  await expectTable(place.dest, 'abcdx', ['repaired']);
});

test('a run that was planned before the repair cannot drop it', async () => {
  const place = await exported();
  const { run } = await begin(place.settings, contextWith(), 'rollback');
  const { days } = await withdraw(run, { from: '2024-04-01' });
  const stale = await convert(run, days[0]);
  await recoverDirectly(place.settings);
  writeFileSync(place.files[0], b);
  await record(place);
  await expect(commit(stale)).rejects.toThrow(/repaired after it was planned/);
  await finish(run, days);
  await expectTable(place.dest, 'abcd', ['repaired']);
});

test('the rest of a cut object stays an unknown loss, whatever is mended', async () => {
  const many = Array.from({ length: 50 }, (_, n) => event(`e${n}`, EARLY, { n: Math.sin(n) })).join('\n');
  const place = await exported({ [pismoKey(EARLY)]: gzipSync(many).subarray(0, -200) });
  writeFileSync(place.files[0], b);
  expect(await repair({ dest: place.dest, folder: place.folder, dryRun: true })).toMatchObject({
    files: [{ events: 1, resolves: false, committed: false }],
  });
  expect((await repairDirectly(place)).rejected).toBe(1);
  expect([(await eventIds(place.dest))[0], await findingsIn(place.dest)]).toEqual(['b', []]);
  expect((await coverageIn(place.dest, 6, 7)).spans.some(({ uncounted }) => uncounted)).toBe(true);
});

test('one file at fault stops the whole repair, and each fault is named', async () => {
  const place = await exported({ [pismoKey(EARLY)]: lines(broken(a), d, broken(b), d, broken(c), d, broken(d)) });
  const { dest, folder, files, index } = place;
  const entries = filesBelow(join(dest, 'ledger'));
  writeObjects(folder, { [index[0].file]: a, [index[1].file]: '{"event_id":', [index[2].file]: '\n', 'notes.md': '' });
  const error = await repair({ dest, folder }).catch((error) => error);
  expect(error.message).toContain(`${index[1].file} is still a reject (truncated_record`);
  expect(error.message).toContain(`${index[2].file} holds no event`);
  for (const file of files.slice(1, 3)) rmSync(file);
  expect(await repair({ dest, folder, dryRun: true })).toMatchObject({
    unchanged: [index[3].file],
    ignored: ['notes.md'],
  });
  await expect(repair({ dest: (await exported()).dest, folder })).rejects.toThrow(/no object of this destination/);
  await expect(exportEvents({ dest, rejects: true, out: folder })).rejects.toThrow(/is there already/);

  writeObjects(place.settings.source, { [pismoKey(EARLY)]: lines(broken(a)) });
  await expect(repair({ dest, folder })).rejects.toThrow(/has changed/);
  rmSync(join(place.settings.source, pismoKey(EARLY)));
  await expect(repair({ dest, folder })).rejects.toThrow(/cannot be read/);
  expect(filesBelow(join(dest, 'ledger'))).toEqual(entries);
});

test('verify finds a mended file that is altered, and the same repair puts it back', async () => {
  const place = await exported();
  writeFileSync(place.files[0], b);
  await repairDirectly(place);
  const mends = join(place.dest, 'ledger/mends');
  writeFileSync(join(mends, filesBelow(mends)[0]), c);
  expect((await verify({ dest: place.dest, deep: true })).findings).toMatchObject([{ kind: 'mend-lost' }]);
  expect((await repair({ dest: place.dest, folder: place.folder })).status).toBe('done');
  await expectTable(place.dest, 'abcd', ['repaired']);
});

test('a stream gets the mended events, and none of the others again', async () => {
  Object.assign(process.env, FAKE_KEYS);
  const kinesis = await startKinesis();
  try {
    const sink = { sink: [await kinesis.create('mended', 1)], sinkEndpoint: kinesis.endpoint, region: 'us-east-1' };
    const place = await exported(ARCHIVE, sink);
    for (const text of [b, b + event('e', EARLY)]) {
      writeFileSync(place.files[0], text);
      await repairDirectly(place);
    }
    expect(kinesis.calls.flat().map(({ Data }) => JSON.parse(atob(Data)).event_id)).toEqual([...'acdbe']);
  } finally {
    await kinesis.stop();
  }
});
