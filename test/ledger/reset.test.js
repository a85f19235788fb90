// A destination without rows takes new settings.

import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { plan, report, status } from '../../dist/client/api.js';
import { destOf } from '../../dist/client/config/job.js';
import { Ledger } from '../../dist/ledger/ledger.js';
import { openStore } from '../../dist/stores/open.js';
import { filesBelow, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import {
  begin,
  commit,
  convert,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  vacuumDirectly,
} from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn } from '../support/sources.js';
import { eventIds, rowsOf } from '../support/table.js';

const root = scratchFolder();
const order = (id) => `${JSON.stringify({ id, ref: `ref-${id}`, at: '2024-04-01T10:00:00Z' })}\n`;
const ORDERS = { '2024/04/01/10/a': order('a'), '2024/04/01/10/b': order('b') };
const RIGHT = { format: 'json', idField: 'id', timeField: 'at' };

async function afterWrongFormat() {
  const place = caseIn(root, ORDERS);
  expect(await recoverDirectly(place)).toMatchObject({ written: 0, rejected: 2 });
  return place;
}

test('after a wrong format, the right one gives the table that it gives in a new destination', async () => {
  const place = await afterWrongFormat();
  const lines = [];
  expect((await plan({ ...place, ...RIGHT, log: (line) => lines.push(line) })).toRead.objects).toBe(2);
  expect(lines.join()).toContain('has no rows, so a run gives it these settings');
  const { runId } = await recoverDirectly({ ...place, ...RIGHT });
  await recoverDirectly({ ...place, ...RIGHT, dest: `${place.dest}-new` });
  expect([await rowsOf(place.dest), await findingsIn(place.dest)]).toEqual([await rowsOf(`${place.dest}-new`), []]);
  expect((await report({ dest: place.dest })).map((row) => row.runId)).toEqual([runId]);
  expect((await status({ dest: place.dest })).runId).toBe(runId);
  await expect(recoverDirectly(place)).rejects.toThrow(/holds json events/);
  await vacuumDirectly(place);
  expect(filesBelow(join(place.dest, 'work/retired'))).toEqual([]);
});

test('wrong fields are put right by a rollback without a rerun', async () => {
  const place = caseIn(root, ORDERS);
  const wrong = { ...place, ...RIGHT, idField: 'ref' };
  await recoverDirectly(wrong);
  await expect(recoverDirectly({ ...place, ...RIGHT })).rejects.toThrow(/was made with the settings/);
  await rollbackDirectly(wrong, { from: '2024-04-01', rerun: false });
  await recoverDirectly({ ...place, ...RIGHT });
  expect([await eventIds(place.dest), await findingsIn(place.dest)]).toEqual([['a', 'b'], []]);
  await expect(restoreDirectly(place)).rejects.toThrow(/no rollback to undo/);
});

test('another layout is new settings too', async () => {
  const place = await afterWrongFormat();
  expect(await recoverDirectly({ ...place, layout: 'none' })).toMatchObject({ objects: { read: 2 }, rejected: 2 });
  expect([(await rowsOf(place.dest)).rejects.length, await findingsIn(place.dest)]).toEqual([2, []]);
});

test('an open run keeps the settings, and one that was given up cannot commit after the change', async () => {
  const place = caseIn(root, ORDERS);
  const { run, days } = await begin(place);
  const late = await convert(run, days[0]);
  await expect(recoverDirectly({ ...place, ...RIGHT })).rejects.toThrow(`salvage cancel --run ${run.runId}`);
  await finish(run, []);
  await recoverDirectly({ ...place, ...RIGHT });
  await expect(commit(late)).rejects.toThrow();
  expect((await rowsOf(place.dest)).rejects).toEqual([]);
});

test('a sink keeps the settings until it is dropped', async () => {
  const place = caseIn(root, ORDERS);
  const sink = `${place.dest}-lines`;
  await recoverDirectly({ ...place, sink: [sink] });
  await expect(recoverDirectly({ ...place, ...RIGHT })).rejects.toThrow(`--drop-sink ${sink}`);
  expect((await recoverDirectly({ ...place, ...RIGHT, dropSink: [sink] })).written).toBe(2);
});

test('a checkpoint is used after the change, and a lost snapshot brings no earlier object back', async () => {
  const place = await afterWrongFormat();
  rmSync(join(place.source, '2024/04/01/10/b'));
  for (let n = 0; n < 40; n++) {
    writeObjects(place.source, { [`2024/04/01/10/n${n}`]: order(`n${n}`) });
    await recoverDirectly({ ...place, ...RIGHT });
  }
  const checkpoints = join(place.dest, 'ledger/checkpoints');
  for (const file of filesBelow(checkpoints).filter((file) => file.includes('/'))) rmSync(join(checkpoints, file));
  const ledger = new Ledger(await openStore(destOf(place)));
  const state = await ledger.read();
  expect(state.partitions['default/2024-04-01'].snapshot).toBeGreaterThan(0);
  expect((await ledger.partition(state, 'default', '2024-04-01')).objects.size).toBe(41);
  const head = JSON.parse(readFileSync(join(place.dest, 'work/head.json'), 'utf8'));
  expect(head.destinationId).toBe((await ledger.entry(1)).destination.id);
});
