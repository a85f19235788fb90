import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { healRequestOf } from '../../dist/client/config/heal-request.js';
import { jobOf, syncJobOf } from '../../dist/client/config/job.js';
import { healExitCode } from '../../dist/model/heal.js';
import { HOUR, iso } from '../../dist/model/time.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { contextWith, recoverDirectly, step, syncDirectly } from '../support/direct.js';
import { startIdConsumer } from '../support/id-consumer.js';
import { distinctRunId } from '../support/run-ids.js';
import { KEYS, smallArchive } from '../support/small-table.js';

const root = scratchFolder();
const context = contextWith();
const consumers = [];
const consumerWith = async (...ids) => consumers[consumers.push(await startIdConsumer(ids)) - 1];
afterAll(() => Promise.all(consumers.map((consumer) => consumer.stop())));

async function begin(settings, guard) {
  const { runId: recovery } = await (guard ? syncDirectly : recoverDirectly)(settings);
  const job = await (guard ? syncJobOf : jobOf)(settings);
  const { spec } = healRequestOf(settings, guard);
  const heal = await step('openHeal', context, {
    job,
    spec,
    runId: distinctRunId(),
    recovery,
  });
  return { heal, spec };
}

/** The workflow's steps from the comparison on. Gives the finding where the heal waits. */
async function finish({ heal, spec }) {
  const finding = await step('findMissing', context, { heal, spec });
  if (finding.state === 'waiting') return finding;
  const { replay } = finding;
  let state = replay ? 'sending' : 'done';
  while (state === 'sending') ({ state } = await step('sendEvents', context, replay));
  if (replay && state === 'done') await step('endReplay', context, { replay, status: 'completed' });
  if (state === 'done') await step('confirmHeal', context, heal);
  const result = await step('endHeal', context, { heal, status: state === 'done' ? 'completed' : state });
  return { ...result, code: healExitCode(result) };
}

const heal = async (...given) => finish(await begin(...given));

test('it exits 0 only where nothing is missing and the coverage is complete', async () => {
  const consumer = await consumerWith('a');
  const settings = { ...smallArchive(root), ...consumer.settings };
  consumer.onEvent = (id) => ({ b: { status: 422 }, c: {} })[id];
  expect(await heal(settings)).toMatchObject({
    code: 1,
    missingBefore: 3,
    sent: 2,
    refused: 1,
    missingAfter: 2,
    confirmed: false,
  });
  consumer.onEvent = (id) => ({ b: { status: 422 } })[id];
  expect(await heal(settings)).toMatchObject({
    code: 3,
    missingBefore: 2,
    sent: 1,
    missingAfter: 1,
    missingRefused: 1,
  });
  consumer.onEvent = undefined;
  expect(await heal(settings)).toMatchObject({ code: 0, sent: 1, missingAfter: 0, confirmed: true });
  expect(await heal(settings)).toMatchObject({ code: 0, missingBefore: 0, sent: 0, missingAfter: 0, confirmed: true });
  writeObjects(settings.source, { [KEYS[0].replace(/a$/, 'z')]: '{"event_id":' });
  expect(await heal(settings)).toMatchObject({ code: 3, missingAfter: 0, confirmed: false });
});

test('an answer with no id in common sends nothing, unless the user says that the consumer has none', async () => {
  const consumer = await consumerWith('stranger');
  const settings = { ...smallArchive(root), ...consumer.settings };
  await expect(heal(settings)).rejects.toThrow(/--have-none/);
  expect(consumer.posts()).toEqual([]);
  expect(await heal({ ...settings, haveNone: true })).toMatchObject({ code: 0, sent: 4 });
});

test('a file confirms nothing until it has changed, and does not send the same events twice', async () => {
  const consumer = await consumerWith();
  const have = join(root, 'ids.txt');
  const settings = { ...smallArchive(root), ...consumer.settings, have };
  writeFileSync(have, 'a\nb\n');
  expect(await heal(settings)).toMatchObject({ code: 1, sent: 2, missingAfter: null, confirmed: false });
  await expect(heal(settings)).rejects.toThrow(/has not changed since heal/);
  writeFileSync(have, 'a\nb\nc\nd\n');
  expect(await heal(settings)).toMatchObject({ code: 0, confirmed: true });
  expect(consumer.posts()).toEqual(['c', 'd']);
});

test('an approval is for the number that was shown, and the consumer is asked again before anything is sent', async () => {
  const consumer = await consumerWith('a', 'b');
  const ref = await begin({ ...smallArchive(root), ...consumer.settings, maxHeal: 1 });
  const approve = () => step('checkApproval', context, { heal: ref.heal, by: 'someone' });
  await approve();
  expect(await finish(ref)).toMatchObject({ state: 'waiting', missing: 2 });
  expect(await approve()).toEqual({ isWaiting: false });
  consumer.ids.delete('b');
  expect(await finish(ref)).toMatchObject({ state: 'waiting', missing: 3, why: 'The approval was for 2.' });
  await approve();
  consumer.ids.add('d');
  expect(await finish(ref)).toMatchObject({ code: 0, missingBefore: 2 });
  expect(consumer.posts()).toEqual(['b', 'c']);
});

test('a stopped heal goes on where it was, and meanwhile another to the same target is refused', async () => {
  const consumer = await consumerWith('a');
  const settings = { ...smallArchive(root), ...consumer.settings };
  consumer.onEvent = (id) => (id === 'c' ? { status: 401, text: 'Body of the answer' } : undefined);
  const stopped = await heal(settings);
  expect(stopped).toMatchObject({
    code: 1,
    status: 'stopped',
    sent: 1,
    missingAfter: null,
    error: expect.stringMatching(/401/),
  });
  expect(JSON.stringify(stopped)).not.toContain('Body of the answer');
  consumer.onEvent = undefined;
  await expect(heal({ ...settings, from: '2024-04-02', haveNone: true })).rejects.toThrow(/to the same target is open/);
  expect(await heal(settings)).toMatchObject({ code: 0, runId: stopped.runId, missingBefore: 3, sent: 3 });
});

describe('a guard', () => {
  const guard = { settleMs: HOUR, everyMs: HOUR };
  const ago = (hours) => iso(Date.now() - hours * HOUR);
  async function guarded(hoursAgo) {
    const { source, dest } = smallArchive(root);
    const objects = Object.entries(hoursAgo).map(([id, hours]) => [pismoKey(ago(hours)), event(id, ago(hours))]);
    const consumer = await consumerWith('had');
    const settings = {
      source: writeObjects(`${source}-recent`, Object.fromEntries(objects)),
      dest,
      primordialDate: ago(100),
      ...consumer.settings,
    };
    return { consumer, turn: () => heal(settings, guard) };
  }

  test('keeps an old event in sight for as long as it is missing, and then only its look-back', async () => {
    const { consumer, turn } = await guarded({ old: 70, had: 5, young: 0.5 });
    consumer.onEvent = () => ({ status: 422 });
    for (let turns = 0; turns < 2; turns++) expect(await turn()).toMatchObject({ events: 2, refused: 1 });
    consumer.onEvent = undefined;
    expect(await turn()).toMatchObject({ sent: 1, missingAfter: 0 });
    const { window, events } = await turn();
    expect([events, Math.round((Date.parse(window.to) - Date.parse(window.from)) / HOUR)]).toEqual([1, 24]);
  });

  test('waits for a person where the answer looks wrong, or where what it sent did not arrive', async () => {
    const { consumer, turn } = await guarded({ lost: 6, had: 5 });
    consumer.onEvent = () => ({});
    expect(await turn()).toMatchObject({ code: 1, sent: 1, missingAfter: 1 });
    expect(await turn()).toMatchObject({ state: 'waiting', why: expect.stringMatching(/did not come to list/) });
    consumer.ids.clear();
    expect(await turn()).toMatchObject({ state: 'waiting', missing: 2, why: expect.stringMatching(/looks wrong/) });
    expect(consumer.posts()).toEqual(['lost']);
  });

  test('ends a turn whose replay has stopped, and asks anew at the next', async () => {
    const { consumer, turn } = await guarded({ lost: 6, had: 5 });
    consumer.onEvent = () => ({ status: 401 });
    const stopped = await turn();
    consumer.ids.add('lost');
    const next = await turn();
    expect([stopped.status, next.missingBefore, next.window.from, consumer.posts()]).toEqual([
      'stopped',
      0,
      stopped.window.from,
      ['lost'],
    ]);
  });
});
