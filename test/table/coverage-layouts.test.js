// Gaps where the keys say little, and where a table has several sources.

import { join } from 'node:path';
import { plan } from '../../dist/client/api.js';
import { event } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { at, coverageIn, keyAt, objectsAt, outline, range } from '../support/hourly.js';
import { caseIn } from '../support/sources.js';

const root = scratchFolder();
const spansIn = async (...args) => outline(await coverageIn(...args));
const except = (hours, from, to) => hours.filter((hour) => hour < from || hour >= to);

/** Hourly objects with an event at each end of the hour. */
const filed = (keyOf, hours) =>
  Object.fromEntries(
    hours.map((hour) => [keyOf(hour), [event(`a${hour}`, at(hour)), event(`z${hour}`, at(hour + 0.99))]]),
  );

async function recovered(objects, more) {
  const places = caseIn(root, objects);
  await recoverDirectly({ ...places, ...more });
  return places;
}

describe('with no time in the keys', () => {
  const keyOf = (hour) => `blob-${hour}`;

  test.each(['2042-01-01T00:00:00', '1970-01-02T00:00:00', at(80), at(1)])(
    'an event dated %s neither hides a missing day nor makes a gap',
    async (time) => {
      const objects = filed(keyOf, except(range(0, 96), 48, 72));
      objects[keyOf(5)].push(event('stray', time));
      expect(await spansIn((await recovered(objects)).dest)).toEqual([['gap', 48, 72]]);
    },
  );

  test('one large object fills all the hours of its events', async () => {
    const objects = filed(keyOf, except(range(0, 48), 20, 30));
    objects.backlog = Object.values(filed(keyOf, range(20, 30))).flat();
    expect(await spansIn((await recovered(objects)).dest)).toEqual([]);
  });
});

describe('with only a day in the keys', () => {
  const keyOf = (hour) => `dt=${at(hour).slice(0, 10)}/part-${hour}`;

  test('the events show missing hours, which a plan says it cannot', async () => {
    const places = await recovered(filed(keyOf, except(range(0, 102), 32, 44)), { from: at(0), to: at(120) });
    expect(await spansIn(places.dest)).toEqual([
      ['gap', 32, 44],
      ['gap', 102, 120],
    ]);
    expect((await plan(places)).coverage).toMatchObject({
      spans: [],
      unchecked: [expect.stringContaining('only days')],
    });
  });

  test('parts that each span the day have no gap', async () => {
    const parts = range(0, 96, 24).flatMap((day) =>
      range(0, 6).map((part) => [
        `${keyOf(day)}-${part}`,
        [event(`a${day}-${part}`, at(day + part / 60)), event(`z${day}-${part}`, at(day + 23.9))],
      ]),
    );
    const { dest } = await recovered(Object.fromEntries(parts), { from: at(0), to: at(96) });
    expect([await spansIn(dest), await spansIn(dest, 30, 34)]).toEqual([[], []]);
  });

  test('and events without times, the hours are not checked', async () => {
    const objects = Object.fromEntries(range(0, 120, 24).map((hour) => [keyOf(hour), `{"event_id":"${hour}"}`]));
    expect((await coverageIn((await recovered(objects)).dest)).unchecked).toEqual([
      expect.stringContaining('only days'),
    ]);
  });
});

describe('with several sources', () => {
  async function withOneThatStops(window) {
    const { dest } = await recovered(objectsAt(range(0, 120)), window);
    const { source } = caseIn(root, objectsAt(range(0.5, 20)));
    await recoverDirectly({ source, dest, ...window });
    return { dest, source };
  }

  test('one that stops has the gap that its own run named, days later too', async () => {
    const { dest, source } = await withOneThatStops({ from: at(0), to: at(120) });
    expect((await coverageIn(dest, 100, 104)).spans).toMatchObject([
      { state: 'gap', from: at(100), to: at(104), detail: expect.stringContaining(`In ${source}: `) },
    ]);
    expect(await spansIn(dest, 2, 18)).toEqual([]);
    expect((await coverageIn(dest)).unchecked).toEqual([expect.stringMatching(/^Any time but/)]);
  });

  test('where no run named that time, it may have ended, and the answer says so', async () => {
    const { dest, source } = await withOneThatStops();
    expect(await coverageIn(dest, 100, 104)).toMatchObject({ spans: [], unchecked: [expect.stringContaining(source)] });
  });

  test('a day that was first read from its own folder is no gap in the whole', async () => {
    const { source, dest } = caseIn(root, objectsAt(range(0, 96)));
    await recoverDirectly({ source: join(source, 'main_stream/2024/04/02'), dest });
    expect(await coverageIn(dest)).toMatchObject({ spans: [], unchecked: [] });
    await recoverDirectly({ source, dest, from: at(0), to: at(96) });
    expect(await coverageIn(dest, 0, 96)).toMatchObject({ spans: [], unchecked: [] });
  });
});

test('a gap that starts long before its keys says why', async () => {
  const reachingBack = (hour) => [keyAt(hour), [event(`a${hour}`, at(hour - 20)), event(`z${hour}`, at(hour))]];
  const { dest } = await recovered(Object.fromEntries(except(range(0, 48), 14, 15).map(reachingBack)));
  const coverage = await coverageIn(dest);
  expect(outline(coverage)).toEqual([['gap', -6, 15]]);
  expect(coverage.spans[0].detail).toMatch(/keys from 2024-04-01 14:00 on.* 20 hours before its key/);
});
