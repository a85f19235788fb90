// The times that single objects leave in doubt: those that are out of the table, or damaged.

import { plural, sum } from '../../model/counts.js';
import { clustersOf, hullOf, intersect, type Period, periodOf, subtract } from '../../model/periods.js';
import { shortTime } from '../../model/time.js';
import { eventsOf, type Known } from './objects.js';
import { nameOf, type Problem } from './problems.js';
import type { Reach } from './reach.js';

const TIMELESS_FIX = 'Recover without a window, or into a new destination with the right --time-field.';
const WITHDRAWN_FIX =
  'Recover this time, or run "salvage restore". For an object that is gone, run "salvage accept-loss" with its key and a --reason.';

type Placed = Period & { object: Known };

const objectsIn = (cluster: readonly Placed[]) => [...new Set(cluster.map(({ object }) => object))];

const isUncounted = ({ loss, damage, rejected, records }: Known) =>
  loss !== undefined || (damage ? damage.uncounted !== undefined : rejected > 0 && rejected === records);

/** The first release did not record whether a reject is a whole record, a piece of one or the rest of an object. */
const isVague = (object: Known) => !object.damage && !isUncounted(object);

export interface ObjectScope {
  /** The question's window, open where it is. */
  window: Period;
  /** The times that it is about. An object that no run was asked to take matters only there. */
  asked: readonly Period[];
  /** The times that the runs were asked for, in which an object without a time in its key may have had events. */
  anywhere: readonly Period[];
  /** Already known to be unread. */
  unread: readonly Period[];
}

/** Also counts the rejects and the rows with no time, of the objects that may hold events of the window. */
export function problemsOfObjects(objects: readonly Known[], reach: Reach, scope: ObjectScope) {
  const place = (object: Known, periods: Period[]): Placed[] =>
    intersect(periods, object.state === 'outside' ? scope.asked : [scope.window]).map((each) => ({ ...each, object }));
  const doubtOf = (object: Known): Period[] => {
    const { begun } = object;
    if (begun) return [reach.of({ ...object, begun }), eventsOf(object)];
    return [eventsOf(object), ...(isUncounted(object) || object.rejected === object.records ? scope.anywhere : [])];
  };
  const problems = (
    some: readonly Placed[],
    state: Problem['state'],
    describe: (objects: Known[]) => string,
    uncounted?: true,
  ): Problem[] =>
    clustersOf(some).map((cluster) => ({ ...hullOf(cluster), state, detail: describe(objectsIn(cluster)), uncounted }));

  const hasDamage = ({ loss, rejected }: Known) => loss !== undefined || rejected > 0;
  const where = (wanted: (object: Known) => boolean, periodsOf: (object: Known) => Period[]) =>
    objects.filter(wanted).flatMap((object) => place(object, periodsOf(object)));
  const withdrawn = where(
    ({ state }) => state === 'withdrawn',
    (object) => (hasDamage(object) ? doubtOf(object) : [eventsOf(object)]),
  );
  const waiting = where(
    ({ state, reread }) => state === 'committed' && reread === true,
    (object) => [eventsOf(object)],
  );
  const left = where(
    ({ state, records, rejected, untimed = 0 }) => state === 'outside' && records > rejected + untimed,
    (object) => subtract([eventsOf(object)], [...(object.without ?? []).map(periodOf), ...scope.unread]),
  );
  const timeless = where(
    ({ state, begun, untimed }) => state === 'outside' && !begun && untimed !== undefined,
    () => subtract(scope.anywhere, scope.unread),
  );
  const damaged = where((object) => object.state !== 'withdrawn' && hasDamage(object), doubtOf);
  const untimed = where(
    ({ state, untimed }) => state === 'committed' && untimed !== undefined,
    (object) => (object.begun ? doubtOf(object) : [scope.window]),
  );
  const uncounted = damaged.filter(({ object }) => isUncounted(object));
  const vague = damaged.filter(({ object }) => isVague(object));
  const counted = damaged.filter(({ object }) => !isUncounted(object) && !isVague(object));
  return {
    problems: [
      ...problems(
        withdrawn,
        'withdrawn',
        (some) => `A rollback withdrew ${nameOf(some)}, and no run has read ${them(some)} again. ${WITHDRAWN_FIX}`,
      ),
      ...problems(waiting, 'unread', (some) => `${nameOf(some)} must be read again. Run "salvage retry".`),
      ...problems(left, 'unread', describeLeft),
      ...problems(
        timeless,
        'unread',
        (some) => `No window takes ${nameOf(some)}, with no time in the key or in some events. ${TIMELESS_FIX}`,
      ),
      ...problems(uncounted, 'damaged', describeUncounted, true),
      ...problems(vague, 'damaged', describeVague, true),
      ...problems(counted, 'damaged', describeRejects),
    ],
    untimed: sum(objectsIn(untimed).map(({ untimed = 0 }) => untimed)),
    rejected: sum(objectsIn(damaged).map(({ rejected }) => rejected)),
  };
}

const them = (objects: readonly Known[]) => (objects.length > 1 ? 'them' : 'it');

function describeLeft(objects: Known[]): string {
  const keys = hullOf(objects.flatMap(({ begun }) => (begun ? { from: begun[0], to: begun[1] } : [])));
  // A run looks only a margin away from its window, so one of the events' own time might not see the object.
  const times = [...new Set([keys.from, keys.to])].filter(Number.isFinite).map(shortTime).join(' to ');
  const fix = times ? `Recover a window that holds the time in the key, ${times}.` : 'Recover this time.';
  return `Events of this time are in ${nameOf(objects)}, which no run has taken. ${fix}`;
}

function describeUncounted(objects: Known[]): string {
  const [{ loss, damage, records, rejected }] = objects as [Known];
  const cause = loss ? `its loss was accepted: ${loss.reason}` : damage?.uncounted;
  const extent = objects.length > 1 || records > rejected ? ' in full' : '';
  const because = cause ? ` (${objects.length > 1 ? 'the first: ' : ''}${cause})` : '';
  return `${nameOf(objects)} could not be read${extent}${because}, and an unknown number of events is lost.`;
}

const rejectsOf = (objects: Known[]) => sum(objects.map(({ rejected }) => rejected));

function describeVague(objects: Known[]): string {
  return (
    `${plural(rejectsOf(objects), 'reject')} in ${nameOf(objects)} may stand for any number of events, since an earlier ` +
    'release did not record that. The table rejects has the reasons, and a rollback of this time counts them again.'
  );
}

function describeRejects(objects: Known[]): string {
  const what = `${plural(rejectsOf(objects), 'rejected record')} in ${nameOf(objects)}.`;
  return objects.every(({ state }) => state === 'committed')
    ? `${what} The table rejects has the bytes.`
    : `${what} An object that held no event of its run's window is not in the table rejects.`;
}
