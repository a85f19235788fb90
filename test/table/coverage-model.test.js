// Whenever an event of a window is absent through an unread, withdrawn or damaged object, coverage is not complete.

import { gzipSync } from 'node:zlib';
import { StoreError } from '../../dist/model/errors.js';
import { randomFrom } from '../chaos/random.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { begin, recoverDirectly, restoreDirectly, rollbackDirectly, syncDirectly } from '../support/direct.js';
import { at, coverageIn, range } from '../support/hourly.js';
import { caseIn, tampering } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const RUNS = Number(process.env.MODEL_RUNS ?? 12);
const HOURS = 40;
const root = scratchFolder();

const DAMAGE = [
  (texts) => gzipSync(texts.join('')).fill(0xff, 10),
  (texts) => texts.join('').slice(0, -20),
  (texts) => [texts[0].replace('event_id', 'other'), ...texts.slice(1)],
  (texts) => ['\0'.repeat(texts[0].length), ...texts.slice(1)],
];

/** Some objects are removed, some damaged, and some hold events that came up to a margin late. */
function archiveOf({ below, pick }) {
  const objects = [];
  for (const org of ['a', 'b'].slice(below(2))) {
    const step = pick([0.5, 1, 3]);
    for (const hour of range(below(6) / 12, HOURS, step).filter(() => below(12) > 0)) {
      const minutes = [0, below(60 * step), ...(below(4) ? [] : [-1 - below(59)])];
      const events = minutes.map((minute, n) => ({ id: `${org}${hour}-${n}`, org, hour: hour + minute / 60 }));
      const texts = events.map(({ id, hour }) => event(id, at(hour))).sort(() => below(2) - 0.5);
      objects.push({ key: pismoKey(at(hour), 'a', org), events, bytes: below(30) ? texts : pick(DAMAGE)(texts) });
    }
  }
  return objects;
}

function windowOf({ below }, longest) {
  const from = below(4 * HOURS) / 4;
  return [from, from + (1 + below(4 * longest)) / 4];
}

async function act(random, places, objects) {
  const { below, pick } = random;
  const [from, to] = windowOf(random, 30).map(at);
  const failing = new Set(below(3) ? [] : [pick(objects).key, pick(objects).key]);
  const context = tampering(places.source, ({ operation, key, perform }) => {
    if (operation === 'stream' && failing.has(key)) throw new StoreError('archived', 'It is in cold storage.');
    return perform();
  });
  await pick([
    () => recoverDirectly({ ...places, from, to }, context),
    () => recoverDirectly({ ...places, from, to }, context),
    () => recoverDirectly({ ...places, ...pick([{ from }, { to }]) }, context),
    () => syncDirectly({ ...places, primordialDate: from, snapshotTime: to }, context),
    () => begin({ ...places, from, to }),
    () =>
      rollbackDirectly(places, { from, to: at(windowOf(random, 3)[1] + HOURS / 2), rerun: below(2) === 0 }, context),
    () => restoreDirectly(places),
  ])().catch((error) => {
    if (error.name !== 'UsageError') throw error;
  });
}

let [complete, lacking] = [0, 0];

test.each(range(0, RUNS))('seed %i', async (seed) => {
  const random = randomFrom(`coverage ${seed}`);
  const objects = archiveOf(random);
  const places = caseIn(root, {});
  writeObjects(places.source, Object.fromEntries(objects.map(({ key, bytes }) => [key, bytes])));
  await recoverDirectly({ ...places, from: at(5), to: at(10 + random.below(25)) });
  for (let step = 0; step < 5; step++) {
    await act(random, places, objects);
    const present = new Set(await eventIds(places.dest).catch(() => []));
    const absent = objects.flatMap(({ events }) => events).filter(({ id }) => !present.has(id));
    for (let question = 0; question < 25; question++) {
      const [from, to] = windowOf(random, 4);
      const { spans } = await coverageIn(places.dest, from, to);
      // More than was asked: each absent event lies in a span of its organisation, and not in a mere gap.
      const covers = ({ org, hour }, span) =>
        span.state !== 'gap' && span.org === org && span.from <= at(hour) && at(hour) < span.to;
      const inWindow = absent.filter(({ hour }) => at(hour) >= at(from) && at(hour) < at(to));
      expect(inWindow.filter((each) => !spans.some((span) => covers(each, span)))).toEqual([]);
      complete += Number(spans.length === 0);
      lacking += Number(inWindow.length > 0);
    }
  }
});

test('many windows were complete, and many lacked events', () => {
  expect(Math.min(complete, lacking)).toBeGreaterThan(RUNS * 15);
});
