// Gaps that the events themselves prove: an object that was announced, or sequence numbers that were passed over.

import { groupBy } from '../../model/collections.js';
import { BATCH_MS, keyTime } from '../../model/key-time.js';
import { contains, type Period } from '../../model/periods.js';
import type { Known } from './objects.js';
import type { Problem } from './problems.js';

const nameIn = (key: string) => key.slice(key.lastIndexOf('/') + 1);

/** `isOwn` tells the names of the organisation's objects from those of others. */
export function announcedAndAbsent(
  objects: readonly Known[],
  listed: readonly Period[],
  isOwn: (name: string) => boolean,
): Problem[] {
  const announcers = objects.filter(({ announces }) => announces);
  const present = new Set(announcers.length > 0 ? objects.map(({ key }) => nameIn(key)) : []);
  return announcers.flatMap(({ key, announces = [], firstTime }) =>
    announces.flatMap((name): Problem[] => {
      const begun = keyTime(name)?.begun;
      if (!begun || present.has(nameIn(name)) || !isOwn(name)) return [];
      if (!listed.some((period) => contains(period, { from: begun[0], to: begun[1] + 1 }))) return [];
      // Listed twice by mistake, it is still one gap.
      present.add(nameIn(name));
      const to = Math.max(begun[1] + BATCH_MS, Math.min(firstTime, begun[1] + 4 * BATCH_MS));
      return [{ from: begun[0], to, state: 'gap', detail: `${key} announces ${name}, which no run found.` }];
    }),
  );
}

/** A number is missing only if all the time between its neighbours was listed. */
export function skippedNumbers(objects: readonly Known[], listed: readonly Period[]): Problem[] {
  const runs = objects.flatMap(
    (object) =>
      object.sequence?.runs.map(([first, last]) => ({ first, last, object, of: object.sequence?.of ?? '' })) ?? [],
  );
  return [...groupBy(runs, ({ of }) => of)].flatMap(([name, ofSequence]) => {
    const problems: Problem[] = [];
    let reached: (typeof runs)[number] | undefined;
    for (const run of ofSequence.sort((a, b) => a.first - b.first)) {
      if (reached && run.first > reached.last + 1) {
        const [a, b] = [reached.object, run.object];
        const times = a === b ? [a.firstTime, a.lastTime] : [a.lastTime, b.firstTime];
        const period = { from: Math.min(...times), to: Math.max(...times) + 1 };
        const [first, last] = [reached.last + 1, run.first - 1];
        const numbers = first === last ? `number ${first} is` : `numbers ${first}-${last} are`;
        const isExplained = a.rejected + b.rejected > 0 || !listed.some((each) => contains(each, period));
        if (!isExplained) problems.push({ ...period, state: 'gap', detail: `Sequence ${numbers} missing in ${name}.` });
      }
      if (!reached || run.last > reached.last) reached = run;
    }
    return problems;
  });
}
