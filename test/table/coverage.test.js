import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { decodeCheckpoint, encodeCheckpoint } from '../../dist/ledger/codec.js';
import { StoreError } from '../../dist/model/errors.js';
import { event, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { captured, container } from '../support/capture.js';
import { scratchFolder } from '../support/cli.js';
import { begin, recoverDirectly, restoreDirectly, rollbackDirectly, syncDirectly } from '../support/direct.js';
import { at, coverageIn, keyAt, objectsAt, outline, range } from '../support/hourly.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn, tampering } from '../support/sources.js';
import { eventIds, selectFrom } from '../support/table.js';

const root = scratchFolder();
const day = () => objectsAt(range(0, 24));
const spansIn = async (...args) => outline(await coverageIn(...args));
const denying = (source, isDenied) =>
  tampering(source, ({ operation, key, perform }) => {
    if (operation !== 'stream' || !isDenied(key)) return perform();
    throw new StoreError('archived', 'It is in cold storage.');
  });

async function recovered(objects, from, to, more) {
  const places = caseIn(root, objects);
  const settings = {
    ...places,
    from: from === undefined ? from : at(from),
    to: to === undefined ? to : at(to),
    ...more,
  };
  return { ...places, settings, summary: await recoverDirectly(settings) };
}

describe('unread', () => {
  test('is whatever no finished run has listed', async () => {
    const { dest, settings, summary } = await recovered(day(), 9, 14);
    expect(summary).toMatchObject({ notices: [], coverage: { complete: true, spans: [], unchecked: [] } });
    expect(await coverageIn(dest, 13, 20)).toMatchObject({
      complete: false,
      spans: [{ from: at(14), to: at(20), org: ORG, state: 'unread' }],
    });
    expect(await spansIn(dest)).toEqual([]);
    expect((await spansIn(dest, 13)).map(([state]) => state)).toContain('unread');
    expect((await coverageIn(dest, 30)).complete).toBe(false);

    const { run } = await begin({ ...settings, from: at(16), to: at(18) });
    expect((await coverageIn(dest)).spans).toMatchObject([
      { from: at(16), to: at(18), detail: expect.stringContaining(run.runId) },
    ]);
    await recoverDirectly({ ...settings, from: at(14), to: at(20) });
    expect(await spansIn(dest, 13, 20)).toEqual([]);
  });

  test('is judged for each source, and for each organisation', async () => {
    const { dest, settings } = await recovered(day(), 9, 14, { org: 'one' });
    const other = caseIn(root, objectsAt(range(0, 24), 'b')).source;
    await recoverDirectly({ ...settings, source: other, org: 'two', to: at(12) });
    expect((await coverageIn(dest, 9, 14)).spans).toMatchObject([{ org: 'two', from: at(12), to: at(14) }]);
    expect(await spansIn(dest, 9, 14, { org: 'one' })).toEqual([]);
    await recoverDirectly({ ...settings, source: other, to: at(11) });
    expect((await coverageIn(dest, 9, 14, { org: 'one' })).spans).toMatchObject([
      { from: at(11), to: at(14), detail: expect.stringContaining(other) },
    ]);
  });

  test('is the reach of an object that failed, even in a time that was listed before', async () => {
    const { source, dest, settings } = await recovered(day(), 6, 18);
    const late = pismoKey(at(10.5), 'late');
    writeObjects(source, { [late]: event('late', at(10.5)) });
    await recoverDirectly(
      settings,
      denying(source, (key) => key === late),
    );
    expect((await coverageIn(dest, 6, 18)).spans).toMatchObject([
      { state: 'unread', from: at(9.5), to: at(11), detail: expect.stringMatching(/late: It is in cold storage/) },
    ]);
    await recoverDirectly(settings);
    expect(await spansIn(dest, 6, 18)).toEqual([]);
  });

  test('is a whole day where more objects failed than a run names', async () => {
    const settings = caseIn(root, objectsAt(range(0, 72, 1 / 3)));
    await recoverDirectly(
      settings,
      denying(settings.source, (key) => key.includes('/04/02/')),
    );
    expect(await spansIn(settings.dest, 0, 72)).toEqual([['unread', 23, 49]]);
  });

  test('is the last minutes before a listing, where a window names them', async () => {
    const now = (Date.now() - Date.parse(at(0))) / 3_600_000;
    const { dest } = await recovered(objectsAt(range(now - 3, now, 0.25)));
    expect(await spansIn(dest)).toEqual([]);
    expect((await coverageIn(dest, now - 2, now - 0.1)).spans).toMatchObject([
      { detail: expect.stringMatching(/may have arrived since/) },
    ]);
  });
});

describe('the margins', () => {
  const withLate = (hours, lateIn) => {
    const objects = objectsAt(hours);
    for (const hour of lateIn) objects[keyAt(hour)].push(event(`late${hour}`, at(13.75)));
    return objects;
  };
  const fivePast = 14 + 5 / 60;

  test('an event of 13:45 in an object of 14:05 is taken, and no other object after the window', async () => {
    const { dest, summary } = await recovered(
      withLate(
        range(0, 20).map((hour) => hour + 5 / 60),
        [fivePast],
      ),
      9,
      14,
    );
    expect(summary).toMatchObject({
      objects: { listed: 6, read: 6 },
      outsideWindow: 1,
      notices: [],
      coverage: { complete: true },
    });
    expect(await eventIds(dest)).toContain(`late${fivePast}`);
    expect(await findingsIn(dest)).toEqual([]);
  });

  test('where the object beyond a margin holds events of the window, the run says so, until the margin is wider', async () => {
    const { dest, settings, summary } = await recovered(withLate(range(0, 24), [14, 15, 16]), 9, 14);
    expect(summary.notices).toEqual([
      expect.stringMatching(/^Not read from 2024-04-01 11:30 until 2024-04-01 14:00.*--margin-minutes/),
    ]);
    expect(await spansIn(dest, 9, 11)).toEqual([]);
    expect((await recoverDirectly({ ...settings, marginMinutes: 240 })).coverage.complete).toBe(true);
    expect(await eventIds(dest)).toContain('late16');
  });

  test('and likewise before the window, for each organisation', async () => {
    const objects = { ...objectsAt(range(0, 24)), ...objectsAt(range(0, 24, 3), 'slow') };
    objects[keyAt(6, 'slow')].push(event('open-for-long', at(8.5)));
    expect((await recovered(objects, 8.25, 14)).summary.coverage.complete).toBe(true);
    objects[keyAt(3, 'slow')].push(event('early', at(8.5)));
    const { dest, summary } = await recovered(objects, 8.25, 14);
    expect(summary.coverage.spans).toMatchObject([{ org: 'slow', state: 'unread', from: at(8.25) }]);
    expect(await eventIds(dest)).toEqual(expect.arrayContaining(['open-for-long', 'early']));
  });

  test('an object beyond the margin that cannot be read is no failure, nor is one that arrives after the window', async () => {
    const places = caseIn(root, objectsAt(range(0, 14)));
    const summary = await recoverDirectly(
      { ...places, from: at(9), to: at(14) },
      denying(places.source, (key) => key === keyAt(7)),
    );
    expect(summary).toMatchObject({ status: 'completed', objects: { listed: 5, failed: 0 } });
    writeObjects(places.source, objectsAt([14, 15]));
    expect(await findingsIn(places.dest)).toEqual([]);
    writeObjects(places.source, withLate([14.5], [14.5]));
    expect(await findingsIn(places.dest)).toMatchObject([{ kind: 'source-new' }]);
  });

  test('a late event that a later run saw and did not take is unread; a wrong clock beside a window is not', async () => {
    const objects = withLate(range(0, 24), [17]);
    objects[keyAt(14)].push(event('wild', '1970-01-02T00:00:00'));
    const { dest, settings } = await recovered(objects, 9, 14);
    await recoverDirectly({ ...settings, from: at(8), to: at(13.5) });
    expect(await spansIn(dest, 8, 14)).toEqual([]);
    await recoverDirectly({ ...settings, from: at(14), to: at(16.5) });
    expect((await coverageIn(dest, 8, 14)).spans).toMatchObject([
      { from: at(13.75), detail: expect.stringContaining('the time in the key, 2024-04-01 17:00') },
    ]);
  });
});

test('what a rollback left out is withdrawn, until it is restored', async () => {
  const { dest, settings } = await recovered(day());
  await rollbackDirectly(settings, { from: at(10), to: at(11), rerun: false });
  expect([await spansIn(dest), await spansIn(dest, 11, 20)]).toEqual([[['withdrawn', 10.02, 10.02]], []]);
  await restoreDirectly(settings);
  expect(await spansIn(dest)).toEqual([]);
});

describe('damaged', () => {
  test('an object that is corrupt from byte 10 has lost an unknown number of events', async () => {
    const corrupt = gzipSync(
      range(0, 200)
        .map((n) => event(`c${n}`, at(10)))
        .join(''),
    ).fill(0xff, 10);
    const { dest, summary } = await recovered({ ...day(), [keyAt(10)]: corrupt });
    const detail = `${keyAt(10)} could not be read (corrupt_compression), and an unknown number of events is lost.`;
    expect(summary.coverage.spans).toEqual([
      { from: at(9), to: at(11), org: ORG, state: 'damaged', detail, uncounted: true },
    ]);
    expect(summary.notices).toEqual([expect.stringContaining(detail)]);
    expect(await spansIn(dest, 11, 20)).toEqual([]);
  });

  test('a record that takes several rows of rejects is one record', async () => {
    const objects = day();
    objects[keyAt(10)].push(event('large', at(10), { text: 'x'.repeat(3.5e6) }), event('after', at(10)));
    const { dest, summary } = await recovered(objects, undefined, undefined, { maxRecordMb: 1 });
    expect(summary).toMatchObject({ records: 26, rejected: 1, notices: [], coverage: { rejected: 1 } });
    expect(summary.coverage.spans).toMatchObject([{ detail: expect.stringMatching(/^1 rejected record in/) }]);
    expect(await selectFrom(dest, 'rejects', 'select count(*) as n from t')).toEqual([{ n: 4 }]);
    expect(await findingsIn(dest)).toEqual([]);
  });

  test.each([
    ['a cut record', '{"event_id":"cut', true],
    ['a line that is no JSON', '502 Bad Gateway\n', undefined],
    ['zeros in place of several records', '\0'.repeat(600), true],
    ['a record without an id', '{"no":"id"}', undefined],
  ])('%s', async (_, text, uncounted) => {
    const objects = day();
    objects[keyAt(10)].push(text);
    expect((await recovered(objects)).summary.coverage.spans.map((span) => span.uncounted)).toEqual([uncounted]);
  });
});

describe('gap', () => {
  test('is named for the organisation that has it, whatever the events of the next object say', async () => {
    const objects = { ...objectsAt(range(0, 24).filter((hour) => hour !== 12)), ...objectsAt(range(0, 24), 'other') };
    objects[keyAt(13)].push(event('straggler', at(12.99)));
    const { dest, summary } = await recovered(objects);
    expect(summary.coverage.spans).toMatchObject([{ state: 'gap', org: ORG, from: at(12), to: at(13) }]);
    expect([await spansIn(dest, 12.25, 12.5), await spansIn(dest, 13, 20)]).toEqual([[['gap', 12.25, 12.5]], []]);
  });

  test('is not claimed between the windows that were asked for, nor in a night that other days have too', async () => {
    const { dest, settings } = await recovered(objectsAt(range(0, 120).filter((hour) => hour % 24 >= 8)), 8, 14);
    await recoverDirectly({ ...settings, from: at(20), to: at(23) });
    expect(await spansIn(dest)).toEqual([]);
    await recoverDirectly({ ...settings, from: at(0), to: at(120) });
    expect(await spansIn(dest, 73, 77)).toEqual([]);
  });

  test('the time before the first object does not show that a silence is usual', async () => {
    const { dest } = await recovered(objectsAt([...range(0, 48), ...range(120, 144)]));
    expect([await spansIn(dest), await spansIn(dest, 140, 200)]).toEqual([[['gap', 48, 120]], [['gap', 144, 200]]]);
  });

  test('an organisation that is silent through the whole window has one', async () => {
    const silent = objectsAt([...range(0, 6), ...range(20, 24)], 'silent');
    const { summary } = await recovered({ ...day(), ...silent }, 10, 14);
    expect(summary.coverage.spans).toMatchObject([{ state: 'gap', org: 'silent', from: at(10), to: at(14) }]);
  });

  test('a silence lasts to the end of what was asked for, also for an open window and for part of an hour', async () => {
    const objects = objectsAt(range(0, 2.5, 1 / 6));
    const { dest } = await recovered(objects, 0, 4.75);
    expect([await spansIn(dest, 3), await spansIn(dest, 4, 4.5)]).toEqual([[['gap', 3, 4.75]], [['gap', 4, 4.5]]]);
    expect(outline((await recovered(objects, 0, 3)).summary.coverage)).toEqual([['gap', 2.5, 3]]);
  });

  test('where objects hold the hour before their keys, one that is missing or corrupt after the window counts', async () => {
    const closing = (hour) => [keyAt(hour), [event(`a${hour}`, at(hour - 1)), event(`b${hour}`, at(hour - 0.1))]];
    const objects = Object.fromEntries(
      range(0, 24)
        .filter((hour) => hour !== 14)
        .map(closing),
    );
    expect(outline((await recovered(objects, 10, 14)).summary.coverage)).toEqual([['gap', 13, 14]]);
    const { summary } = await recovered({ ...objects, [keyAt(14)]: gzipSync('{}').fill(0xff, 10) }, 10, 14);
    expect([summary.rejected, outline(summary.coverage)]).toEqual([1, [['damaged', 13, 14]]]);
  });

  test('a sync gives notice of a hole, and of years of silence', async () => {
    const places = { ...caseIn(root, objectsAt([...range(0, 8), ...range(13, 20)])), primordialDate: at(0) };
    const first = await syncDirectly({ ...places, snapshotTime: at(20) });
    expect([first.status, first.notices]).toEqual([
      'completed',
      [expect.stringMatching(/^Gap from 2024-04-01 08:00 until 2024-04-01 13:00/)],
    ]);
    for (let again = 0; again < 2; again++)
      expect((await syncDirectly(places)).notices.at(-1)).toMatch(/^Gap from 2024-04-01 20:00 until 20[23]\d/);
  });

  test('and of a silence that follows too few objects for a rhythm, without calling it a gap', async () => {
    const { coverage, notices } = await syncDirectly({ ...caseIn(root, objectsAt([1])), primordialDate: at(0) });
    expect([coverage.complete, notices]).toEqual([
      true,
      [expect.stringMatching(/newest object .* is of 2024-04-01 01:00, [\d,.]+ days before/)],
    ]);
  });

  test('an archive that is younger than the first sync looks back has none', async () => {
    const places = caseIn(root, day());
    expect((await syncDirectly({ ...places, snapshotTime: at(24) })).coverage.complete).toBe(true);
  });

  test('a sync of the last minutes claims none, and still names the damage', async () => {
    const ago = (minutes) => new Date(Date.now() - minutes * 60_000).toISOString();
    const coverageWith = async (body) => {
      const places = caseIn(root, { [pismoKey(ago(3))]: body });
      return (await syncDirectly({ ...places, primordialDate: ago(5) })).coverage;
    };
    const unchecked = [expect.stringContaining('too recent')];
    expect(await coverageWith([event('new', ago(3))])).toMatchObject({ complete: true, unchecked });
    expect(await coverageWith('{"cut": ')).toMatchObject({
      complete: false,
      spans: [{ state: 'damaged' }],
      unchecked,
    });
  });

  test('an object that was announced and is absent is one, however few there are', async () => {
    const announce = (hour) =>
      JSON.stringify({
        ...JSON.parse(event(`n${hour}`, at(11), { object_name: keyAt(hour) })),
        domain: 'dataplatform',
        event_type: 'new_bucket_object',
      });
    const objects = objectsAt([10, 11]);
    objects[keyAt(11)].push(announce(10), announce(10.5));
    const { source, settings, summary } = await recovered(objects);
    expect(summary.coverage.spans).toMatchObject([
      { state: 'gap', from: at(10.5), detail: expect.stringContaining(`announces ${keyAt(10.5)}`) },
    ]);
    writeObjects(source, objectsAt([10.5]));
    expect((await recoverDirectly(settings)).coverage.spans).toEqual([]);
  });

  test('and so are sequence numbers that a partition passed over', async () => {
    const file = (partition, minute, ...numbers) => [
      `ns/hub/${partition}/2024/04/01/10/${minute}/00.avro`,
      container([numbers.map((n) => captured(n))]),
    ];
    const objects = Object.fromEntries([file(0, 10, 1, 2), file(0, 20, 5, 6), file(1, 10, 3, 4), file(1, 20, 4, 5)]);
    const { summary } = await recovered(objects, undefined, undefined, { format: 'event-hubs', layers: 'bronze' });
    expect(summary.coverage.spans).toMatchObject([
      { state: 'gap', detail: 'Sequence numbers 3-4 are missing in ns/hub/0.' },
    ]);
  });
});

test('an object with no time anywhere is unread in every window, until it is taken', async () => {
  const { dest, settings, summary } = await recovered({ 'dump.json': '{"id":1}{"id":2}' }, 10, 14, { format: 'json' });
  expect(summary.coverage.spans).toMatchObject([
    { state: 'unread', from: at(10), to: at(14), detail: expect.stringContaining('--time-field') },
  ]);
  await recoverDirectly({ ...settings, from: undefined, to: undefined });
  expect(await coverageIn(dest, 10, 14)).toMatchObject({ spans: [], untimed: 2 });
});

test('rows with no time are counted where a window leaves them out', async () => {
  const objects = day();
  objects[keyAt(10)].push('{"event_id":"timeless"}');
  const { dest } = await recovered(objects);
  const counts = [await coverageIn(dest, 9, 12), await coverageIn(dest, 15, 20), await coverageIn(dest)];
  expect(counts.map(({ untimed }) => untimed)).toEqual([1, 0, 0]);
});

test('a checkpoint of the first release has no listings, which are then read from the entries', async () => {
  const { dest, settings } = await recovered(day(), 9, 14);
  for (let run = 0; run < 8; run++) await recoverDirectly(settings);
  const old = `${dest}-old`;
  cpSync(dest, old, { recursive: true });
  const path = join(old, 'ledger/checkpoints/latest.jsonl');
  const { listings, ...state } = decodeCheckpoint(readFileSync(path));
  writeFileSync(path, encodeCheckpoint(state));
  expect([await findingsIn(old), await spansIn(old, 13, 20)]).toEqual([[], [['unread', 14, 20]]]);
  for (let run = 0; run < 8; run++) await recoverDirectly({ ...settings, dest: old });
  expect(Object.keys(decodeCheckpoint(readFileSync(path)).listings)).toEqual(Object.keys(listings));
  expect(await findingsIn(old)).toEqual([]);
  rmSync(old, { recursive: true });
});
