import { findGaps } from '../../dist/table/coverage/gaps.js';
import { gapsOfOrg } from '../../dist/table/coverage/org-gaps.js';
import { HOUR, range } from '../support/hourly.js';
import { measureGaps } from '../support/rhythms.js';

const objectsAt = (hours, sizeAt = () => 1000) =>
  hours.map((hour) => ({ begun: [hour * HOUR, hour * HOUR], size: sizeAt(hour), series: '' }));
const without = (hours, ...missing) => hours.filter((hour) => !missing.includes(hour));
const inHours = ({ gaps }) => gaps.map(({ from, to }) => [from / HOUR, to / HOUR]);

function gapsIn(objects, from, to) {
  const period = [{ from: from * HOUR, to: to * HOUR }];
  return inHours(findGaps(objects, period, period));
}

const byDay = range(0, 24 * 14).filter((hour) => hour % 24 >= 8 && hour % 24 < 18);
const onWeekdays = range(0, 24 * 17).filter(
  (hour) => hour % 24 >= 8 && hour % 24 < 18 && Math.floor(hour / 24) % 7 < 5,
);

test.each([
  ['an hourly archive', [0, 1, 2, 6, 7], 8, [[3, 6]]],
  [
    'both ends of a window',
    [2, 3, 4, 5],
    8,
    [
      [0, 2],
      [6, 8],
    ],
  ],
  ['too few objects for a rhythm', [0, 1, 5], 24, []],
  ['an empty window', [], 6, []],
  ['a six-hourly archive', [0, 6, 13, 18, 24], 30, []],
  ['a missed delivery of it', [1, 7, 13, 25, 31], 37, [[19, 25]]],
  ['one object of a half-hourly archive', without(range(0, 6, 0.5), 2.5), 6, [[2.5, 3]]],
  ['objects that drift past an hour', range(0.5, 72, 61 / 60), 72, []],
  ['quiet nights', byDay, 24 * 14, []],
  ['the first hour of a morning', without(byDay, 80), 24 * 14, [[80, 81]]],
  ['quiet weekends', onWeekdays, 24 * 17, []],
  ['a day that is missing between them', without(onWeekdays, ...range(48, 72)), 24 * 17, [[56, 66]]],
  ['years of silence', range(0, 6), 24 * 900, [[6, 24 * 900]]],
])('%s', (_, hours, end, expected) => expect(gapsIn(objectsAt(hours), 0, end)).toEqual(expected));

test('a volume that collapses is a gap, unless it does so every day', () => {
  const hours = range(0, 72);
  const sizes = (isLow) => objectsAt(hours, (hour) => (isLow(hour) ? 500 : 20_000 + 100 * (hour % 7)));
  expect(
    gapsIn(
      sizes((hour) => hour === 30),
      0,
      72,
    ),
  ).toEqual([[30, 31]]);
  expect(
    gapsIn(
      sizes((hour) => hour % 24 === 6),
      0,
      72,
    ),
  ).toEqual([]);
});

test('keys that name only a day have a daily rhythm', () => {
  const days = [0, 1, 2, 4, 5].map((day) => ({ begun: [24 * day * HOUR, 24 * (day + 1) * HOUR - 1], size: 900 }));
  expect(gapsIn(days, 0, 24 * 6)).toEqual([[72, 96]]);
});

describe('while another series goes on', () => {
  const all = [{ from: 0, to: 12 * HOUR }];
  function beside(others) {
    const objects = Object.entries({ a: range(0, 12), ...others }).flatMap(([series, hours]) =>
      objectsAt(hours).map((object) => ({ ...object, series })),
    );
    return gapsOfOrg(objects, { listed: all, within: all, named: { to: 12 * HOUR } });
  }

  test('one has a gap where it pauses, and where it stops', () => {
    const found = beside({ b: without(range(0, 8), 3) });
    expect(inHours(found)).toEqual([
      [3, 4],
      [8, 12],
    ]);
    expect([found.gaps[0].detail, found.unchecked]).toEqual([expect.stringMatching(/^In b: /), []]);
  });

  test('one that is new, renamed or sparse has none, and is named as not checked', () => {
    expect(beside({ b: range(6, 12) })).toMatchObject({ gaps: [], unchecked: [expect.stringContaining('of b.')] });
    expect(beside({ b: range(0, 6), c: range(6, 12) })).toMatchObject({
      gaps: [],
      unchecked: [expect.stringContaining('of b, c.')],
    });
    expect(beside({ b: [0, 1] })).toMatchObject({ gaps: [], unchecked: [expect.stringMatching(/^In b: .*too few/)] });
  });
});

test('over 200 archives with rhythms and quiet nights, 95% of removed hours are named, and 5% at most get a false gap', () => {
  const halves = [measureGaps(range(0, 100), { night: 0 }), measureGaps(range(100, 200), { night: 0.1 })];
  const mean = (figure) => (halves[0][figure] + halves[1][figure]) / 2;
  expect(mean('hoursNamed')).toBeGreaterThanOrEqual(0.95);
  expect(mean('falseGaps')).toBeLessThanOrEqual(0.05);
});

test('a question gets the part of each gap that it asks about, however small it is', () => {
  const listed = [{ from: 0, to: 16 * HOUR }];
  for (const hours of [[3, 4, 5, 8, 9, 10], without(range(3, 11, 0.5), 6, 6.5, 7, 7.5)]) {
    const whole = findGaps(objectsAt(hours), listed, listed).gaps;
    expect(inHours({ gaps: whole })).toEqual([
      [0, 3],
      [6, 8],
      [11, 16],
    ]);
    for (const from of range(0, 16, 0.25)) {
      const part = findGaps(objectsAt(hours), listed, [{ from: from * HOUR, to: (from + 0.25) * HOUR }]);
      const isInGap = whole.some((gap) => gap.from <= from * HOUR && from * HOUR < gap.to);
      expect(inHours(part)).toEqual(isInGap ? [[from, from + 0.25]] : []);
    }
  }
});
