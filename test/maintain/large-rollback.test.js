import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { reportRows } from '../../dist/audit/report/report.js';
import { rollback } from '../../dist/client/api.js';
import { Ledger } from '../../dist/ledger/ledger.js';
import { inBatches } from '../../dist/maintain/rollback/batches.js';
import { StoreError } from '../../dist/model/errors.js';
import { addDays } from '../../dist/model/time.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, ORG, pismoKey } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import {
  begin,
  contextWith,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  vacuumDirectly,
  withdraw,
} from '../support/direct.js';
import { findingsIn, KEYS, smallArchive, TIMES } from '../support/small-table.js';
import { caseIn, objectsOf, tampering } from '../support/sources.js';
import { eventIds, rowsOf, selectFrom } from '../support/table.js';

const root = scratchFolder();
const ledgerIn = async (dest) => new Ledger(await openStore({ url: dest }));
const entriesIn = (dest) =>
  filesBelow(join(dest, 'ledger'))
    .filter((name) => name.endsWith('.json'))
    .map((name) => JSON.parse(readFileSync(join(dest, 'ledger', name))));
const isEntry = ({ operation, key, rest }, kind) =>
  operation === 'putIfAbsent' && key.startsWith('ledger/0') && JSON.parse(rest[0]).kind === kind;

test('batches keep every object, and bound what a load of one partition parses', () => {
  const objects = [12_000, 3, 4000, ...Array(500).fill(12)].flatMap((count, day) =>
    Array.from({ length: count }, () => ({ org: 'o', day: String(day) })),
  );
  const batches = inBatches(objects);
  expect(batches.flat()).toEqual(objects);
  for (const batch of batches) {
    expect(batch.length).toBeLessThanOrEqual(5000);
    expect(batch.length * new Set(batch.map(({ day }) => day)).size).toBeLessThanOrEqual(50_000);
  }
});

describe('a rollback of several entries', () => {
  // Each object repeats the event of the one before.
  const keys = Array.from(
    { length: 60 * 20 },
    (_, at) => `${addDays('2024-04-01', Math.floor(at / 20))}T${String(at % 20).padStart(2, '0')}:00:00`,
  );
  const eventAt = (at) => event(`e${at}`, keys[at]);
  const objects = Object.fromEntries(
    keys.map((time, at) => [pismoKey(time), at ? [eventAt(at - 1), eventAt(at)] : eventAt(at)]),
  );
  const runsIn = (dest) => selectFrom(dest, 'events', 'select _run_id as run, count(*) as n from t group by 1');

  test('goes on after a crash, leaves snapshots, and is undone whole through another crash', async () => {
    const settings = caseIn(root, objects);
    const { dest } = settings;
    const { runId } = await recoverDirectly(settings);
    const clean = await rowsOf(dest);
    const crashingAtSecond = (kind) => {
      let entries = 0;
      const around = (request) =>
        isEntry(request, kind) && ++entries === 2 ? Promise.reject(new Error('Crash')) : request.perform();
      return tampering(dest, around, { retrying: (_, attempt) => attempt().catch(attempt) });
    };

    const { outcome, status } = await rollbackDirectly(settings, { from: '2024-04-01' }, crashingAtSecond('rollback'));
    expect([status, outcome.objects, outcome.rows, outcome.days.length]).toEqual(['completed', 1200, 1200, 60]);
    expect(
      entriesIn(dest)
        .filter(({ kind }) => kind === 'rollback')
        .map(({ more }) => more),
    ).toEqual([true, undefined]);
    expect(await rowsOf(dest)).toEqual(clean);
    const { partitions } = await (await ledgerIn(dest)).read();
    expect(Object.values(partitions).filter(({ entries }) => entries.length > 0)).toEqual([]);

    await expect(restoreDirectly(settings, crashingAtSecond('restore'))).rejects.toThrow('Crash');
    expect([await rowsOf(dest), (await runsIn(dest)).length]).toEqual([clean, 2]);
    await restoreDirectly(settings);
    expect([await runsIn(dest), await findingsIn(dest)]).toEqual([[{ run: runId, n: 1200 }], []]);
    await expect(restoreDirectly(settings)).rejects.toThrow(/no rollback to undo/);
    const ledger = await ledgerIn(dest);
    const report = [];
    for await (const { status, rolledBack } of reportRows(ledger, await ledger.read()))
      report.push([status, rolledBack]);
    expect(report).toEqual([
      ['SUCCESS', 0],
      ['ROLLED_BACK', 1200],
    ]);
  });
});

test('a rollback that loses its number keeps its staged files, and others then wait for it', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  const other = await ledgerIn(settings.dest);
  const { source } = caseIn(root, objectsOf({ '2024-04-20T06': 'z' }));
  const seen = { tries: 0, staged: 0, writers: [] };
  const context = tampering(settings.dest, async (request) => {
    if (request.operation === 'close' && request.key.endsWith('.parquet')) seen.staged++;
    if (isEntry(request, 'rollback') && ++seen.tries < 50) {
      const { version } = await other.read();
      const isClaimed = filesBelow(join(settings.dest, 'work')).includes('turn');
      const writing =
        seen.tries === 1
          ? recoverDirectly({ ...settings, source })
          : other.transact(() => ({ kind: 'fence', runId: 'x', fence: { toDay: '2000-01-01' } }));
      seen.writers.push(writing);
      if (!isClaimed) await writing;
      else expect((await other.read()).version).toBe(version);
    }
    return request.perform();
  });
  await rollbackDirectly(settings, { from: TIMES[1], day: '2024-04-01', rerun: false }, context);
  await Promise.all(seen.writers);
  expect([seen.tries, seen.staged, await eventIds(settings.dest)]).toEqual([4, 1, ['a', 'd', 'z']]);
});

describe('a rollback whose files cannot be moved', () => {
  const failingMoves = (dest, isFailing) =>
    tampering(dest, ({ operation, perform }) =>
      operation === 'move' && isFailing() ? Promise.reject(new StoreError('denied', 'No moves.')) : perform(),
    );

  test('is reported as done, and its objects are read again', async () => {
    const settings = smallArchive(root);
    await recoverDirectly(settings);
    let isFailing = true;
    const context = failingMoves(settings.dest, () => isFailing);
    const { run } = await begin(settings, context, 'rollback');
    const { outcome, days } = await withdraw(run, { from: TIMES[3] }, context);
    expect(outcome).toMatchObject({ status: 'done', rows: 1, error: 'No moves.' });
    isFailing = false;
    expect(await finish(run, days, context)).toMatchObject({ status: 'completed', written: 1 });
  });

  test('is not called refused where its step never answered, and the run is not completed', async () => {
    const settings = smallArchive(root);
    await recoverDirectly(settings);
    const lost = () => Promise.reject(new StoreError('transient', 'The worker is gone.'));
    const context = contextWith({
      retrying: (name, attempt) => (name === 'withdrawObjects' ? attempt().then(lost) : attempt()),
    });
    const { outcome, status, notices } = await rollbackDirectly(settings, { from: TIMES[3] }, context);
    expect([outcome.status, status]).toEqual(['failed', 'incomplete']);
    expect(notices).toEqual([
      expect.stringMatching(/may have withdrawn rows/),
      expect.stringMatching(/1 object of 2024-04-03 must still be read/),
    ]);
  });
});

test("no run is completed while its own objects wait, and another's do not hold it back", async () => {
  const settings = smallArchive(root);
  const beside = await begin(settings);
  await recoverDirectly(settings);
  const { run } = await begin(settings, contextWith(), 'rollback');
  await withdraw(run, { from: TIMES[3] });
  expect((await finish(beside.run, [])).status).toBe('completed');
  expect((await finish(run, [])).status).toBe('incomplete');
});

test('--to redoes one hour, and the preview says why each further object is taken', async () => {
  const settings = smallArchive(root);
  const { runId } = await recoverDirectly(settings);
  const hour = { from: '2024-04-01T12:00Z', to: '2024-04-01T13:00Z' };
  const preview = (request) => rollback({ dest: settings.dest, dryRun: true, ...request });
  expect(await preview(hour)).toMatchObject({
    keys: [KEYS[1], KEYS[2]],
    further: [
      { key: KEYS[2], reason: expect.stringMatching(/^Its events span 2024-04-01T12:00.* to 2024-04-02T06:00/) },
    ],
  });
  expect((await preview({ from: hour.from, day: '2024-04-01' })).further).toEqual([
    { key: KEYS[2], reason: expect.stringContaining(`duplicates of events in ${KEYS[1]}`) },
  ]);
  await expect(preview({ to: hour.to, run: runId })).rejects.toThrow(/give --from too/);
  await expect(preview({ from: hour.to, to: hour.from })).rejects.toThrow(/is not before/);
  await rollbackDirectly(settings, hour);
  const kept = await selectFrom(
    settings.dest,
    'events',
    `select event_id from t where _run_id = '${runId}' order by 1`,
  );
  expect(kept.map((row) => row.event_id)).toEqual(['a', 'd']);
});

test.each([true, false])('vacuum frees a full disk (with retired files: %s)', async (hasRetired) => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  if (hasRetired) await rollbackDirectly(settings, { from: TIMES[0] });
  const used = filesBelow(settings.dest).length;
  const full = new StoreError('transient', 'The disk is full.', { cause: { code: 'ENOSPC' } });
  const context = tampering(settings.dest, ({ operation, perform }) =>
    /^(put|close)/.test(operation) && filesBelow(settings.dest).length >= used ? Promise.reject(full) : perform(),
  );
  expect((await vacuumDirectly(settings, context)).kinds.retired).toBe(hasRetired ? 3 : 0);
  expect([entriesIn(settings.dest).at(-1).kind, await findingsIn(settings.dest)]).toEqual(['vacuum', []]);
  expect((await rollbackDirectly(settings, { from: TIMES[1], org: ORG })).status).toBe('completed');
});
