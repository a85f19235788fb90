import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { findCopies } from '../../dist/audit/trace/trace.js';
import { idOfTablePath } from '../../dist/ledger/paths.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { captured, container } from '../support/capture.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { contextWith, recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { eventsOfMessage } from '../support/ses-events.js';

const folder = scratchFolder();
const TIME = '2024-04-01T10:00:00';
const ID = "e'; --1";
const [a, b, c] = ['a', 'b', 'c'].map((tag) => pismoKey(TIME, tag));
const record = event(ID, TIME).replace('{', '{"cid":"c1",');
const OBJECTS = { [a]: [record, record], [b]: [event(ID, TIME, { other: 1 }), record], [c]: record.slice(0, -9) };

async function recovered(name, objects, format) {
  const settings = { source: writeObjects(join(folder, name), objects), dest: join(folder, `${name}-dest`), format };
  await recoverDirectly(settings);
  const find = (text, byCid = false) => findCopies(contextWith(), { url: settings.dest }, { text, byCid });
  return { settings, find, fates: async (...args) => (await find(...args)).copies.map(({ fate }) => fate) };
}

test('finds every copy, and says what it cannot read', async () => {
  const { settings, find, fates } = await recovered('all', OBJECTS);
  const kept = { key: a, offset: 0 };
  expect((await find(ID)).copies).toMatchObject([
    { fate: 'written', ...kept },
    { fate: 'duplicate', key: a, offset: record.length, kept },
    { fate: 'conflict', key: b, offset: 0, kept },
    { fate: 'duplicate', key: b, kept },
    { fate: 'rejected', key: c },
  ]);
  expect(await fates('c1', true)).toEqual(['written', 'duplicate', 'duplicate', 'rejected']);
  const absent = await salvage(['trace', 'nowhere', '--dest', settings.dest], { home: folder });
  expect(absent).toMatchObject({ code: 1, stdout: expect.stringContaining('"nowhere" was not found') });

  rmSync(join(settings.source, b));
  writeObjects(settings.source, { [a]: record });
  expect(await fates(ID)).toEqual(['written', 'conflict', 'rejected']);
  expect((await find(ID)).unread.map(({ error }) => error).join()).toMatch(/changed.*no such file/);
}, 30_000);

test('finds a copy that was rolled back', async () => {
  const { settings, fates } = await recovered('back', { [a]: record });
  await rollbackDirectly(settings, { from: '2024-04-01', rerun: false });
  expect(await fates(ID)).toEqual(['rolled-back']);
}, 30_000);

test('takes partition/sequence for Event Hubs, and a message id for SES', async () => {
  const file = container([[captured(7), captured(8), captured(7)]]);
  const hubs = await recovered('hubs', { 'ns/hub/0/2024/04/01/10/05/00.avro': file }, 'event-hubs');
  expect(await hubs.fates('0/7')).toEqual(['written', 'duplicate']);
  const [sent] = eventsOfMessage(0);
  const ses = await recovered('ses', { '2024/04/01/23/a': `${JSON.stringify(sent)}\n`.repeat(2) }, 'ses');
  expect(await ses.fates(sent.mail.messageId)).toEqual(['written', 'duplicate']);
}, 60_000);

test('finds the copies that were dropped for a row, after a rebuild gave the row to an earlier object', async () => {
  const { settings, find } = await recovered('moved', { [b]: [record, event('b', TIME)] });
  const [nextDay, sameDay] = [pismoKey('2024-04-02T10:00:00'), pismoKey(TIME, 'd')];
  writeObjects(settings.source, {
    [a]: [record, event('a', TIME)],
    [sameDay]: event(ID, TIME, { other: 1 }),
    [nextDay]: record,
  });
  await recoverDirectly(settings);
  const files = filesBelow(join(settings.dest, 'events')).map((path) => idOfTablePath(`events/${path}`));
  await rollbackDirectly(settings, { files });
  const kept = { key: a, offset: 0 };
  expect((await find(ID)).copies).toMatchObject([
    { fate: 'written', ...kept },
    { fate: 'duplicate', key: b, kept },
    { fate: 'conflict', key: sameDay },
    { fate: 'duplicate', key: nextDay, kept },
  ]);
}, 30_000);
