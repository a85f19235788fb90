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
  writeFileSync(`${have}.copy`, 'a\nb\n');
  await expect(heal({ ...settings, have: `${have}.copy` })).rejects.toThrow(/has not changed since heal/);
  writeFileSync(have, 'a\nb\nc\nd\n');
  expect(await heal(settings)).toMatchObject({ code: 0, confirmed: true, notices: [] });
  expect((await heal({ ...settings, from: '2024-04-02' })).notices).toContainEqual(
    expect.stringMatching(/^Not checked: whether a listed id stands for an event of another day/),
  );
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

describe('it is not confirmed, and says why,', () => {
  const twoRows = (other) => ({
    [pismoKey('2024-04-01T09:00:00')]: event('a', '2024-04-01T09:00:00') + event('b', '2024-04-01T09:00:01'),
    ...other,
  });
  const healOf = async (objects, had, more) => {
    const [consumer, { source, dest }] = [await consumerWith(...had), smallArchive(root)];
    const result = await heal({ source: writeObjects(`${source}-own`, objects), dest, ...consumer.settings, ...more });
    return { ...result, posts: consumer.posts(), said: result.notices.join(' ') };
  };

  test.each([{ from: '2023-04-01', to: '2023-04-01' }, { where: `event_id = 'A'` }])(
    'where %j has no event',
    async (more) => {
      expect(await healOf(twoRows(), ['a'], more)).toMatchObject({
        ...{ code: 3, events: 0, confirmed: false },
        said: expect.stringMatching(/nothing was compared/),
      });
    },
  );

  test('where the archive has two contents under one id', async () => {
    const objects = twoRows({ [pismoKey('2024-04-01T09:05:00')]: event('b', '2024-04-01T09:00:01', { amount: 9 }) });
    expect(await healOf(objects, ['a'])).toMatchObject({
      ...{ code: 3, missingAfter: 0, confirmed: false },
      said: expect.stringMatching(/1 conflict/),
    });
  });

  test('where one id stands for two events, but not where it stands for the same one twice', async () => {
    const later = (data) => twoRows({ [pismoKey('2024-04-05T09:00:00')]: event('b', '2024-04-01T09:00:01', data) });
    expect(await healOf(later({ amount: 9 }), ['a', 'b'])).toMatchObject({
      ...{ code: 3, confirmed: false },
      said: expect.stringMatching(/differ under 1 shared id/),
    });
    expect(await healOf(later(), ['a'])).toMatchObject({
      code: 0,
      posts: ['b'],
      said: expect.stringMatching(/1 second row/),
    });
  });
});

test('it tells of ids that the table lacks or that are listed twice, and of where it took them from', async () => {
  const consumer = await consumerWith();
  consumer.answer = () => ({ status: 200, text: JSON.stringify({ applied: [], failed: [...'abcdd', 'lost'] }) });
  const { idColumn, notices } = await heal({ ...smallArchive(root), ...consumer.settings });
  expect([idColumn, ...notices]).toEqual([
    'failed',
    expect.stringMatching(/lists 1 id that the table does not have/),
    expect.stringMatching(/lists 1 id more than once/),
  ]);
});

test('it asks anew where another heal has sent while the answer was on its way', async () => {
  const consumer = await consumerWith('a');
  const [settings, { answer }] = [{ ...smallArchive(root), ...consumer.settings }, consumer];
  consumer.answer = async (request) => {
    consumer.answer = answer;
    const stale = await answer(request);
    await heal({ ...settings, from: '2024-04-01' });
    return stale;
  };
  expect(await heal(settings)).toMatchObject({ code: 0, sent: 0 });
  expect(consumer.posts()).toEqual(['b', 'c', 'd']);
});

test('two heals that begin at once never both send', async () => {
  const consumer = await consumerWith('a');
  const settings = { ...smallArchive(root), ...consumer.settings };
  const both = [await begin(settings), await begin({ ...settings, from: '2024-04-01' })];
  await Promise.allSettled(both.map(finish));
  await heal(settings);
  expect(consumer.posts()).toEqual(['b', 'c', 'd']);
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
    return { consumer, settings, turn: (settleMs = HOUR) => heal(settings, { ...guard, settleMs }) };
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

  test('leaves no unread time at the end of its window, with the default settling time', async () => {
    const { turn } = await guarded({ had: 5 });
    expect(await turn(HOUR / 4)).toMatchObject({ code: 0, coverage: { spans: [] } });
  });

  test('compares an event that is synced after it has left the look-back', async () => {
    const { consumer, settings, turn } = await guarded({ had: 5 });
    for (let turns = 0; turns < 2; turns++) await turn();
    writeObjects(settings.source, { [pismoKey(ago(2))]: event('late', ago(70)) });
    await turn();
    expect(consumer.posts()).toEqual(['late']);
  });

  test('gives a consumer the settling time to list what it has accepted', async () => {
    const { consumer, turn } = await guarded({ listed: 7, queued: 6, had: 5 });
    consumer.onEvent = (id) => (id === 'queued' ? {} : undefined);
    expect(await turn()).toMatchObject({ sent: 2, missingAfter: 1 });
    expect(await turn()).toMatchObject({ state: 'waiting', why: expect.stringMatching(/may still be at work/) });
    expect(await turn(1)).toMatchObject({ sent: 1 });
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
