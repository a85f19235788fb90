import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { event, ORG, pismoKey } from '../support/archive.js';

export const DAYS = ['2024-04-01', '2024-04-02', '2024-04-03', '2024-04-04'];

export const LONE_TIME = `${DAYS[0]}T03:00:00`;
/** It shares no event, so the order of commits cannot matter: a schedule may make it fail for a while. */
export const LONE_KEY = pismoKey(LONE_TIME, 'lone');

const WILD_TIMES = ['2042-01-01T00:00:00', '1999-12-31T23:59:59', '1970-01-01T00:00:00'];

/** It is rejected under `maxNesting: 4`. */
export const DEEP_DATA = { a: { b: { c: { d: { e: 1 } } } } };

/** With these, an object that is padded is a pack with a tail, and its file is large enough to be adopted. */
const ADOPTING = { packMb: 0, fileMb: 1 };
const paddingOf = (id) => ({ padding: createHash('shake256', { outputLength: 75_000 }).update(id).digest('hex') });

function settingsFrom({ pick }, isPadded) {
  return {
    ...pick([{}, {}, { dedupe: false }, { dedupeDays: 0 }, { dedupeDays: 2 }, { dedupeDays: 7 }]),
    ...pick([{}, { maxNesting: 4 }]),
    ...pick([{}, {}, { packMb: 0 }]),
    ...pick([{}, {}, {}, { compression: 'zstd' }]),
    ...(isPadded && ADOPTING),
  };
}

/** Makes objects with duplicates of earlier ones, conflicts, wild times, deep records, damage and gzip. */
function objectMaker({ below, pick }, isPadded) {
  const made = [];
  // It draws the same numbers either way, so that a seed keeps its schedule.
  return (time, hasOnlyItsTime = false) => {
    const fresh = Array.from({ length: 2 + below(4) }, (_, index) => {
      const drawn = index > 0 && below(8) === 0 ? pick(WILD_TIMES) : time;
      const data = index > 0 && below(4) === 0 ? DEEP_DATA : undefined;
      const id = `e${made.length + index}`;
      return [id, hasOnlyItsTime ? time : drawn, index === 0 && isPadded ? paddingOf(id) : data];
    });
    const repeats = made.length > 0 ? [pick(made.slice(-6)), pick(made)] : [];
    if (made.length > 0 && below(3) === 0) repeats.push([...pick(made).slice(0, 2), { differs: true }]);
    const records = [...fresh, ...(hasOnlyItsTime ? [] : repeats)].map((each) => event(...each));
    if (below(4) === 0) records.push('{"event_id":"cut","data":{"a":');
    made.push(...fresh);
    const bytes = Buffer.from(records.join('\n'));
    return below(3) === 0 ? gzipSync(bytes) : bytes;
  };
}

/**
 * The runs that fill a schedule's table, as `{ verb, source, settings, objects }`. Each run's objects arrive just
 * before it. One source is recovered, in one or two windows. The other is synced, and may stall and then bring its
 * backlog.
 *
 * Objects are loaded in the order of their keys, which is also the order of a rerun, so a rerun keeps the same copies.
 */
export function loadsFrom(random, isPadded = false) {
  const { below, pick } = random;
  const objectAt = objectMaker(random, isPadded);
  const times = DAYS.flatMap((day) => ['06', '12'].slice(below(2)).map((hour) => `${day}T${hour}:00:00`));
  const recovered = times.splice(0, 2 + below(times.length - 3));
  const windows = pick([[{}], [{ to: DAYS[0] }, { from: DAYS[1] }]]);
  // A run probes the nearest object beyond its window, and takes it with its own settings if it holds events of that
  // window. Then the order of the reruns would matter.
  const border = recovered.findIndex((time) => time >= DAYS[1]);
  const probes = windows.length > 1 ? [recovered.at(border < 0 ? -1 : border - 1), recovered[border]] : [];
  const objectsAt = (some) =>
    Object.fromEntries(some.map((time) => [pismoKey(time), objectAt(time, probes.includes(time))]));
  const loads = windows.map(({ from = '', to = '9' }, index) => ({
    verb: 'recover',
    source: 'recovered',
    settings: { ...settingsFrom(random, isPadded), ...windows[index], marginMinutes: 0 },
    objects: objectsAt(recovered.filter((time) => time >= from && time.slice(0, 10) <= to)),
  }));
  loads[0].objects[LONE_KEY] = Buffer.from(event('lone', LONE_TIME));

  const settings = settingsFrom(random, isPadded);
  const stages = pick([[times], [times.slice(0, 1), times.slice(1)]]);
  for (const [index, stage] of stages.entries()) {
    const clock = { primordialDate: DAYS[0], snapshotTime: `2024-05-0${1 + index}T00:00:00Z` };
    loads.push({ verb: 'sync', source: 'synced', settings, clock, objects: objectsAt(stage) });
  }
  for (const name of ['x', 'y'].slice(below(2)))
    loads.at(-1).objects[`loose/dataplatform-${ORG}-1-${name}`] = objectAt(`${pick(DAYS)}T09:00:00`);
  return loads;
}
