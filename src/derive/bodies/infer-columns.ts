import { loadWork, saveWork } from '../../ingest/work-files.js';
import type { Context } from '../../ledger/context.js';
import type { Ledger } from '../../ledger/ledger.js';
import { bodyProfilePath } from '../../ledger/paths.js';
import type { State } from '../../ledger/state.js';
import { mapAhead, sortedSet } from '../../model/collections.js';
import { grouped, plural } from '../../model/counts.js';
import { type BodySource, EVENTS } from '../../model/module.js';
import type { Database } from '../../sql/database.js';
import { LocalFiles } from '../../sql/local-files.js';
import { quoteName } from '../../sql/sql-text.js';
import { tableView } from '../../sql/table-views.js';
import { Pipeline, shortDigest } from '../pipeline.js';
import { Body } from './body.js';
import { fitRow, structOf } from './fit.js';
import { BodyProfile, type Conflict, type SavedProfile } from './inference.js';
import { type Fields, parseBodySchema } from './schema.js';

const noCounts = () => ({ typed: 0, absent: 0, notJson: 0, scalar: 0, emptyArray: 0, misfits: 0 });

/** Counts of events, except `misfits`, which counts the rows with values that a pinned schema does not hold. */
export type BodyCounts = ReturnType<typeof noCounts>;

export interface BodyFindings {
  columns: Fields;
  conflicts: Conflict[];
  counts: BodyCounts;
}

interface ProfiledDay {
  basis: string;
  profile: SavedProfile;
  counts: BodyCounts;
}

export interface Profiling {
  context: Pick<Context, 'signal' | 'report'>;
  ledger: Ledger;
  state: State;
  database: Database;
  /** The module's definition. */
  definition: string;
  source: BodySource;
  readOnly?: boolean;
}

/** The columns for the bodies of every organisation. Only the days that changed since they were profiled are read. */
export async function profileBodies(task: Profiling): Promise<BodyFindings> {
  const { ledger, state, definition, source } = task;
  const pinned = source.pinned === undefined ? undefined : parseBodySchema(source.pinned, 'The pinned schema');
  const [whole, counts] = [new BodyProfile(), noCounts()];
  for (const org of sortedSet(Object.values(state.partitions).map(({ org }) => org))) {
    const days = [...(await Pipeline.at(ledger, state, org)).events];
    const saved = await mapAhead(days, ([date]) => loadWork<ProfiledDay>(ledger.store, bodyProfilePath(org, date)));
    for (const [index, [date, content]] of days.entries()) {
      const basis = shortDigest([definition, content]);
      let day = saved[index];
      if (day?.basis !== basis) {
        day = { basis, ...(await profileDay(task, org, date, pinned)) };
        if (!task.readOnly) await saveWork(ledger.store, bodyProfilePath(org, date), day);
      }
      whole.merge(day.profile);
      for (const name of Object.keys(counts) as (keyof BodyCounts)[]) counts[name] += day.counts[name];
    }
  }
  return { ...(pinned ? { columns: pinned, conflicts: [] } : whole.infer()), counts };
}

async function profileDay(task: Profiling, org: string, date: string, pinned: Fields | undefined) {
  const { context, ledger, state, database, source } = task;
  context.report({ stage: 'profile the bodies', object: `${org}/${date}` });
  const [body, profile, counts, struct] = [new Body(), new BodyProfile(), noCounts(), pinned && structOf(pinned)];
  const local = new LocalFiles(ledger.store, context.signal);
  try {
    await database.addView(await tableView(ledger, state, local, EVENTS, {}, { org, date }));
    for await (const rows of readTexts(database, [source.column], context.signal)) {
      for (const [text = null] of rows) {
        const read = body.read(text);
        counts[typeof read === 'string' ? read : 'typed']++;
        for (const node of typeof read === 'string' ? [] : read.nodes) {
          if (!struct) profile.observe(body, node);
          else if (fitRow(body, node, struct).rest !== null) counts.misfits++;
        }
      }
    }
  } finally {
    await local.close();
  }
  return { profile: profile.save(), counts };
}

/** Columns of the database's `events` view, as text, a batch of rows at a time. */
export async function* readTexts(database: Database, columns: readonly string[], signal: AbortSignal) {
  // The driver drops a byte-order mark at the start of a string, so a dot is put in front and removed again.
  const texts = columns.map((name) => `'.' || ${quoteName(name)}::VARCHAR`);
  const result = await database.stream(`SELECT ${texts} FROM ${EVENTS}`);
  try {
    for await (const rows of result.yieldRows()) {
      signal.throwIfAborted();
      yield rows.map((row) => row.map((value) => (value === null ? null : String(value).slice(1))));
    }
    signal.throwIfAborted();
  } catch (error) {
    throw database.explain(error);
  } finally {
    result.closeSync();
  }
}

/** Notices for the user. They name no key of a body, since they go into Temporal's history. */
export function describeFindings({ conflicts, counts }: BodyFindings): string[] {
  const left = Object.entries({
    'not JSON': counts.notJson,
    'a JSON scalar': counts.scalar,
    'an empty array': counts.emptyArray,
    'null or not text': counts.absent,
  }).flatMap(([what, count]) => (count > 0 ? `${grouped(count)} ${what}` : []));
  return [
    left.length > 0 && `Bodies that are only in events: ${left.join(', ')}.`,
    conflicts.length > 0 && `Kept as JSON text, since no one type fits: ${plural(conflicts.length, 'place')}.`,
    counts.misfits > 0 && `Values that the pinned schema does not hold are in _rest: ${plural(counts.misfits, 'row')}.`,
  ].filter((line) => line !== false);
}
