// Another run rolls back while a run is open, as after Ctrl-C.

import { restore, status } from '../../dist/client/api.js';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { entryPath } from '../../dist/ledger/paths.js';
import { openStore } from '../../dist/stores/open.js';
import { writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { begin, contextWith, finish, recoverDirectly, rollbackDirectly, visit } from '../support/direct.js';
import { smallArchive } from '../support/small-table.js';
import { caseIn, objectsOf, tampering } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const FIRST_DAY = { from: '2024-04-01', day: '2024-04-01' };
const SYNC = { primordialDate: '2024-04-01', snapshotTime: '2024-04-05' };

/** A run that has committed its first day. */
async function stopped(kind = 'recover', more = {}) {
  const settings = { ...caseIn(root, objectsOf({ '2024-04-01T06': 'a b', '2024-04-03T06': 'c' })), ...more };
  const { run, days } = await begin(settings, contextWith(), kind);
  await visit(run, days[0]);
  return { settings, run, goOn: (from = 1) => finish(run, days.slice(from)) };
}

test.each(['recover', 'sync'])('a %s whose rows are still out does not end as completed', async (kind) => {
  const { settings, goOn } = await stopped(kind, kind === 'sync' ? SYNC : {});
  const left = expect.stringContaining('A rollback left 2 rows of 1 object (2024-04-01) out of the table');
  const rolledBack = await rollbackDirectly(settings, { ...FIRST_DAY, rerun: false });
  expect([rolledBack.status, rolledBack.notices]).toEqual(['completed', expect.arrayContaining([left])]);
  const summary = await goOn();
  expect([summary.status, summary.notices[0], await eventIds(settings.dest)]).toEqual(['incomplete', left, ['c']]);
  expect(await recoverDirectly(settings)).toMatchObject({ status: 'completed', written: 2, notices: [] });
});

test('one that reads them again is completed, and says that it counted them twice', async () => {
  const { settings, goOn } = await stopped();
  await rollbackDirectly(settings, { ...FIRST_DAY, rerun: false });
  expect(await goOn(0)).toMatchObject({
    status: 'completed',
    written: 5,
    notices: [expect.stringMatching(/^The counts include 2 rows of 1 object/)],
  });
});

test('a rollback outside its window, or one that was undone, leaves a run completed', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  const later = await begin({ ...settings, from: '2024-04-03' });
  const whole = await begin(settings);
  await rollbackDirectly(settings, { ...FIRST_DAY, rerun: false });
  expect(await finish(later.run, later.days)).toMatchObject({ status: 'completed', notices: [] });
  await restore({ dest: settings.dest });
  const { status, notices } = await finish(whole.run, []);
  expect([status, notices.join()]).toEqual(['completed', expect.not.stringContaining('rollback')]);
});

test('the status of the rollback names the open run, and later its restore', async () => {
  const { settings, run } = await stopped();
  const { dest } = settings;
  await rollbackDirectly(settings, FIRST_DAY);
  const open = expect.stringContaining(`Run ${run.runId} has not ended`);
  expect((await status({ dest })).notices.slice(2)).toEqual([open]);
  await restore({ dest });
  expect((await status({ dest })).notices.slice(2)).toEqual([expect.stringMatching(/restore has undone/), open]);
});

test('the dry run of a restore refuses what the restore would', async () => {
  const settings = caseIn(root, objectsOf({ '2024-04-01T06': 'a' }));
  await recoverDirectly(settings);
  await rollbackDirectly(settings, { ...FIRST_DAY, rerun: false });
  expect(await restore({ dest: settings.dest, dryRun: true })).toMatchObject({ rows: 1 });
  writeObjects(settings.source, objectsOf({ '2024-04-02T06': 'a' }));
  await recoverDirectly({ ...settings, from: '2024-04-02' });
  await expect(restore({ dest: settings.dest, dryRun: true })).rejects.toThrow(/would double/);
});

test('a run that loses races for its last entry does not read a large rollback anew each time', async () => {
  const readsWith = async (races) => {
    // More days than a ledger keeps in memory.
    const hours = Array.from({ length: 9 }, (_, day) => [`2024-04-0${day + 1}T06`, `event-${day}`]);
    const settings = caseIn(root, objectsOf(Object.fromEntries(hours)));
    const { run, days } = await begin(settings);
    for (const day of days) await visit(run, day);
    await rollbackDirectly(settings, { from: '2024-04-01', rerun: false });
    const rival = ledgerOf(await openStore({ url: settings.dest }));
    const rollback = entryPath((await rival.read()).rollbacks[0].entry);
    let [reads, lost] = [0, 0];
    const racing = tampering(settings.dest, async ({ operation, key, perform }) => {
      if (key === rollback) reads++;
      if (operation === 'putIfAbsent' && key.startsWith('ledger/') && lost++ < races)
        await rival.transact(() => ({ kind: 'fence', runId: 'rival', fence: { fromDay: '2030-01-01' } }));
      return perform();
    });
    expect([(await finish(run, [], racing)).status, lost]).toEqual(['incomplete', races + 1]);
    return reads;
  };
  expect(await readsWith(2)).toBe(await readsWith(0));
});
