import { OPEN_OBJECT } from '../../codecs/json/syntax.js';
import { loadWork, saveWork } from '../../ingest/work-files.js';
import type { Context } from '../../ledger/context.js';
import type { Ledger } from '../../ledger/ledger.js';
import { bodyProfilePath } from '../../ledger/paths.js';
import type { State } from '../../ledger/state.js';
import { sortedSet } from '../../model/collections.js';
import { bytesOf, type Column } from '../../model/columns.js';
import { grouped, plural } from '../../model/counts.js';
import { type BodySource, EVENTS } from '../../model/module.js';
import { groupsOf } from '../../sql/file-groups.js';
import { LocalFiles } from '../../sql/local-files.js';
import { tableView } from '../../sql/table-views.js';
import { Pipeline, shortDigest } from '../pipeline.js';
import { Body } from './body.js';
import { cachedDays } from './day-cache.js';
import { fitRow, MOST_LIST_CELLS, structOf, widestElement } from './fit.js';
import { BodyProfile, type Conflict, TOO_MANY_KEYS } from './inference.js';
import { type DayOfBodies, OddBodies } from './plain-rows.js';
import { type Fields, parseBodySchema } from './schema.js';

/** Raise it when a cached day changes in form or meaning. The days are profiled again, and no table goes stale. */
const PROFILE_VERSION = 3;

const noCounts = () => ({ typed: 0, absent: 0, notJson: 0, scalar: 0, emptyArray: 0, misfits: 0, longLists: 0 });

/**
 * Counts of events, but for two of rows: `misfits` have values that a pinned schema does not hold, and `longLists` a
 * list that is too long for its column.
 */
export type BodyCounts = ReturnType<typeof noCounts>;

export interface BodyFindings {
  columns: Fields;
  conflicts: Conflict[];
  counts: BodyCounts;
}

interface ProfiledDay extends DayOfBodies {
  basis: string;
  counts: BodyCounts;
  /** What the schema with this digest gave. */
  fitted?: { variant: string; longLists: number };
}

type Day = { org: string; date: string };
type SeenDay = Day & Omit<ProfiledDay, 'profile' | 'counts' | 'oddLengths'>;

export interface Profiling {
  context: Pick<Context, 'signal' | 'report'>;
  ledger: Ledger;
  state: State;
  /** The module's definition. */
  definition: string;
  source: BodySource;
  readOnly?: boolean;
}

const basisOf = (definition: string, events: string | undefined) => shortDigest([PROFILE_VERSION, definition, events]);

/** The profile that `profileBodies` has kept of a day, unless another process has replaced it since. */
export async function profiledDay({ store }: Ledger, definition: string, pipeline: Pipeline, date: string) {
  const day = await loadWork<ProfiledDay>(store, bodyProfilePath(pipeline.org, date));
  return day?.basis === basisOf(definition, pipeline.events.get(date)) ? day : undefined;
}

/** The columns for the bodies of every organisation. Only the days that changed since they were profiled are read. */
export async function profileBodies(task: Profiling): Promise<BodyFindings> {
  const { context, ledger, state, definition, source } = task;
  const pinned = source.pinned === undefined ? undefined : parseBodySchema(source.pinned, 'The pinned schema');
  const [whole, counts] = [new BodyProfile(), noCounts()];
  const days: SeenDay[] = [];
  for (const org of sortedSet(Object.values(state.partitions).map(({ org }) => org))) {
    context.signal.throwIfAborted();
    const { events } = await Pipeline.at(ledger, state, org);
    for await (const { date, cached } of cachedDays<ProfiledDay>(ledger.store, org, [...events.keys()])) {
      context.signal.throwIfAborted();
      const basis = basisOf(definition, events.get(date));
      let day = cached;
      if (day?.basis !== basis) {
        day = { basis, ...(await profileDay(task, { org, date }, pinned)) };
        if (!task.readOnly) await saveWork(ledger.store, bodyProfilePath(org, date), day);
      }
      if (!pinned) whole.merge(day.profile);
      for (const name of Object.keys(counts) as (keyof BodyCounts)[]) counts[name] += day.counts[name];
      days.push({ org, date, basis, largestRow: day.largestRow, fitted: day.fitted });
    }
  }
  const schema = pinned ? { columns: pinned, conflicts: [] } : whole.infer();
  counts.longLists = await countLongLists(task, days, schema.columns);
  return { ...schema, counts };
}

async function profileDay(task: Profiling, day: Day, pinned: Fields | undefined) {
  const [profile, struct] = [new BodyProfile(), pinned && structOf(pinned)];
  let [misfits, largestRow] = [0, 0];
  const odd = new OddBodies();
  const visit = (body: Body, node: number, length: number) => {
    largestRow = Math.max(largestRow, body.size(node));
    if (!profile.observe(body, node)) odd.add(length);
    if (struct && fitRow(body, node, struct).rest !== null) misfits++;
  };
  const counts = await readDay(task, day, visit, (length) => odd.add(length));
  return { profile: profile.save(), counts: { ...counts, misfits }, largestRow, oddLengths: odd.save() };
}

/** That depends on the schema, so the few days that can have such a row are read again when it changes. */
async function countLongLists(task: Profiling, days: readonly SeenDay[], columns: Fields): Promise<number> {
  const { store } = task.ledger;
  const [struct, variant] = [structOf(columns), shortDigest(columns)];
  const widest = widestElement(struct);
  let total = 0;
  for (const day of days.filter(({ largestRow }) => largestRow * widest > MOST_LIST_CELLS)) {
    const fitted = day.fitted?.variant === variant ? day.fitted : { variant, longLists: 0 };
    if (fitted !== day.fitted) {
      await readDay(task, day, (body, node) => {
        if (body.size(node) * widest > MOST_LIST_CELLS && fitRow(body, node, struct).longList) fitted.longLists++;
      });
      const path = bodyProfilePath(day.org, day.date);
      const cached = task.readOnly ? undefined : await loadWork<ProfiledDay>(store, path);
      if (cached?.basis === day.basis) await saveWork(store, path, { ...cached, fitted });
    }
    total += fitted.longLists;
  }
  return total;
}

/** Visits each row of the day with the length of its body, and counts its events. */
async function readDay(
  task: Profiling,
  { org, date }: Day,
  visit: (body: Body, node: number, length: number) => void,
  onBrokenObject?: (length: number) => void,
) {
  const { context, ledger, state, source } = task;
  context.report({ stage: 'profile the bodies', object: `${org}/${date}` });
  const [body, counts] = [new Body(), noCounts()];
  const local = new LocalFiles(ledger.store, context.signal);
  try {
    const { files, specs } = await tableView(ledger, state, local, EVENTS, {}, { org, date });
    const wanted = specs.filter(({ name }) => name === source.column);
    for (const file of files) {
      for await (const { batch } of groupsOf(file, wanted)) {
        const column = batch.columns[0] as Column;
        for (let row = 0; row < batch.rows; row++) {
          context.signal.throwIfAborted();
          const text = bytesOf(column, row, row + 1);
          const read = body.read(column.valid[row] ? text : null);
          counts[typeof read === 'string' ? read : 'typed']++;
          if (typeof read !== 'string') for (const node of read.nodes) visit(body, node, text.length);
          else if (text[0] === OPEN_OBJECT) onBrokenObject?.(text.length);
        }
      }
    }
  } finally {
    await local.close();
  }
  return counts;
}

/** Notices for the user. They name no key of a body, since they go into Temporal's history. */
export function describeFindings({ conflicts, counts }: BodyFindings): string[] {
  const left = Object.entries({
    'not JSON': counts.notJson,
    'a JSON scalar': counts.scalar,
    'an empty array': counts.emptyArray,
    'null or not text': counts.absent,
  }).flatMap(([what, count]) => (count > 0 ? `${grouped(count)} ${what}` : []));
  const places = conflicts.filter(({ path }) => path !== '');
  const wide = places.filter(({ cause }) => cause === TOO_MANY_KEYS).length;
  const mixed = places.length - wide;
  return [
    left.length > 0 && `Bodies that are only in events: ${left.join(', ')}.`,
    mixed > 0 && `Kept as JSON text, since no one type fits: ${plural(mixed, 'place')}.`,
    wide > 0 && `Kept as JSON text, since the keys inside are too many or too long: ${plural(wide, 'column')}.`,
    places.length < conflicts.length &&
      'Some keys get no column, being too many or too long. Their values are in _rest.',
    counts.longLists > 0 &&
      `Lists that are too long for their column are in _rest: ${plural(counts.longLists, 'row')}.`,
    counts.misfits > 0 && `Values that the pinned schema does not hold are in _rest: ${plural(counts.misfits, 'row')}.`,
  ].filter((line) => line !== false);
}
