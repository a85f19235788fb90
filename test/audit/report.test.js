import { join } from 'node:path';
import { toCsv } from '../../dist/audit/report/forms.js';
import { reportRows } from '../../dist/audit/report/report.js';
import { jobOf } from '../../dist/client/config/job.js';
import { incrementsOf } from '../../dist/ledger/counters.js';
import { Ledger } from '../../dist/ledger/ledger.js';
import { EMPTY_STATE } from '../../dist/ledger/state.js';
import { vacuum } from '../../dist/maintain/upkeep/vacuum.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import {
  begin,
  beginJob,
  compactDirectly,
  contextWith,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  step,
  syncDirectly,
  vacuumDirectly,
  visit,
} from '../support/direct.js';
import { findingsIn, KEYS, smallArchive, TIMES } from '../support/small-table.js';

const root = scratchFolder();

async function reportOf({ dest }) {
  const ledger = new Ledger(await openStore({ url: dest }));
  const rows = [];
  for await (const row of reportRows(ledger, await ledger.read())) rows.push(row);
  return rows;
}
const linesOf = async (settings) =>
  (await reportOf(settings)).map((row) => `${row.module} ${row.status} ${row.written}-${row.rolledBack}`);

/** Begins a run whose job has been changed. */
const beginWith = async (settings, changes) => beginJob({ ...(await jobOf(settings)), ...changes });

test('a rollback marks the syncs that it reaches, and a restore takes the marks back', async () => {
  const settings = { ...smallArchive(root), primordialDate: '2024-03-30' };
  // Its copy of the day before's event would bring the third object into the second sync.
  writeObjects(settings.source, { [KEYS[2]]: [event('c', TIMES[2]), event('c', TIMES[2])] });
  for (const day of ['03-31', '04-02', '04-05', '04-06']) {
    await syncDirectly({ ...settings, snapshotTime: `2024-${day}T00:00:00Z` });
  }
  const before = ['events EMPTY 0-0', 'events SUCCESS 2-0', 'events SUCCESS 2-0', 'events EMPTY 0-0'];
  expect(await linesOf(settings)).toEqual(before);
  expect((await reportOf(settings))[2]).toMatchObject({
    ...{ org: ORG, layer: 'bronze', kind: 'sync', objects: 2, records: 3, duplicates: 1 },
    ...{ windowFrom: Date.parse('2024-04-02'), windowTo: Date.parse('2024-04-05') },
  });

  await rollbackDirectly(settings, { from: '2024-04-03' });
  const marked = [...before.slice(0, 2), 'events ROLLED_BACK 2-1', 'events ROLLED_BACK 0-0'];
  expect(await linesOf(settings)).toEqual([...marked, 'events SUCCESS 1-0']);
  await restoreDirectly(settings);
  expect(await linesOf(settings)).toEqual([...before, 'events ROLLED_BACK 1-1']);
});

test('a failed run stays failed, and rows that two rollbacks name are lost once', async () => {
  const settings = smallArchive(root);
  const { run, days } = await begin(settings);
  for (const day of days) await visit(run, day);
  expect(await reportOf(settings)).toMatchObject([{ status: 'RUNNING', endedAt: null, written: 4 }]);
  const outcome = { status: 'failed', listed: 4, failed: 0, failures: [], notices: [], error: '=cmd("a,b")' };
  await step('finishRun', contextWith(), { run, outcome });
  await rollbackDirectly(settings, { from: '2024-04-03', rerun: false });
  await rollbackDirectly(settings, { from: '2024-04-02', rerun: false });
  const [row] = await reportOf(settings);
  expect(row).toMatchObject({ status: 'FAILED', written: 4, rolledBack: 2 });
  expect(toCsv(row)).toContain(`,"'=cmd(""a,b"")",`);
});

test('each organisation has its own row, and the configuration has no external id', async () => {
  const settings = smallArchive(root);
  const [other, time] = [ORG.replaceAll('1', '9'), '2024-04-01T07:00:00'];
  writeObjects(settings.source, { [pismoKey(time, 'a', other)]: event('z', time) });
  const { run, days } = await beginWith(settings, { source: { url: settings.source, externalId: 'hush' } });
  await finish(run, days);
  await rollbackDirectly(settings, { from: '2024-04-01', org: other, rerun: false });
  const rows = await reportOf(settings);
  expect(rows.slice(0, 2)).toMatchObject([
    { org: ORG, status: 'SUCCESS', written: 4, config: { source: { url: settings.source } } },
    { org: other, status: 'ROLLED_BACK', written: 1, rolledBack: 1 },
  ]);
  expect(JSON.stringify(rows)).not.toContain('hush');
});

test('modules have rows and counters, and a vacuum spares their tables and takes what they retired', async () => {
  const settings = smallArchive(root);
  const module = (name, input, sql) => ({ name, sql, layer: 'silver', dependsOn: [input], per: 'day' });
  const modules = [
    module('ids', 'events', 'select event_id from events'),
    module('broken', 'ids', 'select absent from ids'),
    module('after', 'broken', 'from broken'),
  ];
  const { run, days } = await beginWith(settings, { modules });
  await finish(run, days);
  const first = ['events SUCCESS 4-0', 'ids SUCCESS 4-0', 'broken FAILED 0-0', 'after BLOCKED 0-0'];
  expect(await linesOf(settings)).toEqual(first);
  const ledger = new Ledger(await openStore({ url: settings.dest }));
  expect(incrementsOf(await ledger.entry((await ledger.read()).version - 1), EMPTY_STATE)).toEqual([
    { counter: 'module_builds', by: 1, labels: { org: ORG, module: 'after', status: 'BLOCKED' } },
  ]);

  await rollbackDirectly(settings, { module: 'ids', from: '2024-04-02' });
  const rerun = (line) => [line, ...first.slice(2)];
  expect(await linesOf(settings)).toEqual([...first.with(1, 'ids ROLLED_BACK 4-2'), ...rerun('ids SUCCESS 2-0')]);
  await restoreDirectly(settings);
  expect(await linesOf(settings)).toEqual([...first, ...rerun('ids ROLLED_BACK 2-2')]);

  expect((await vacuum(contextWith(), ledger)).files).toBe(0);
  expect((await vacuumDirectly(settings)).kinds.retired).toBe(4);
  expect(filesBelow(join(settings.dest, 'tables'))).toHaveLength(3);
  expect(await findingsIn(settings.dest)).toEqual([]);
});

test('the commands print the report, and read an earlier state until it is vacuumed', async () => {
  const settings = smallArchive(root);
  const run = (...args) => salvage([...args, '--dest', settings.dest], { home: join(root, 'home') });
  const { runId } = await recoverDirectly(settings);
  writeObjects(settings.source, { [pismoKey('2024-04-01T18:00:00')]: event('e', '2024-04-01T18:00:00') });
  await recoverDirectly(settings);
  await compactDirectly(settings);

  const sql = 'select count(*) n, (select list(status) from pipeline_report) statuses from events';
  const [then, json] = await Promise.all([
    run('query', sql, '--at', runId, '--json'),
    run('report', '--run', runId, '--json'),
  ]);
  expect(then.json).toEqual([{ n: 4, statuses: ['SUCCESS'] }]);
  expect(json.json).toMatchObject([{ runId, module: 'events', written: 4, startedAt: expect.stringMatching(/Z$/) }]);
  expect((await run('vacuum', '--retain-hours', '0', '--json')).json.kinds.retired).toBe(2);
  expect(await run('query', sql, '--at', runId)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/vacuum has deleted/),
  });
});
