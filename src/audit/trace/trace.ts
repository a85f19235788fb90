import { formatOf } from '../../formats/registry.js';
import { rereaderOf } from '../../ingest/convert/reread.js';
import { type Context, openLedger } from '../../ledger/context.js';
import { readExisting } from '../../ledger/destination.js';
import type { ObjectRecord, Table } from '../../ledger/entry.js';
import { REPAIRED } from '../../ledger/mends.js';
import { objectRef } from '../../ledger/partition.js';
import type { Row } from '../../model/cell-value.js';
import { compareText } from '../../model/collections.js';
import type { ColumnSpec } from '../../model/columns.js';
import { isOurs } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import { overlaps, type Window } from '../../model/time.js';
import { ORIGIN_COLUMNS, REJECT_COLUMNS } from '../../table/schema.js';
import { matcherFor, type Wanted } from './matcher.js';
import { fingerprintOf, type Occurrence, readAgain, scanFile } from './occurrences.js';

export interface Copy {
  /** Null where only a reject's raw bytes hold the text. */
  id: string | null;
  fate: 'written' | 'duplicate' | 'conflict' | 'rejected' | 'repaired' | 'rolled-back';
  source: string;
  key: string;
  offset: number;
  runId: string;
  /** The copy that this one was dropped for. */
  kept?: { key: string; offset: number };
  detail?: string;
}

export interface Trace {
  copies: Copy[];
  /** Objects that may hold further copies, and could not be read again. */
  unread: { source: string; key: string; error: string }[];
}

const OFFSET = ORIGIN_COLUMNS.filter(({ name }) => name === '_source_offset');

function copyOf({ source, key, runId }: ObjectRecord, offset: number, id: Copy['id'], fate: Copy['fate']): Copy {
  return { id, fate, source, key, offset, runId };
}

/** Finds every copy of an event in the objects that hold an event of the window. `source` overrides the ledger's. */
export async function findCopies(
  context: Pick<Context, 'open' | 'signal'>,
  dest: Location,
  wanted: Wanted,
  { window = {}, source = {} }: { window?: Window; source?: Partial<Location> } = {},
): Promise<Trace> {
  const ledger = await openLedger(context, dest);
  const state = await readExisting(ledger);
  const matcher = matcherFor(await formatOf(state.destination), wanted);
  const indexes = Object.values(state.partitions).filter(({ totals }) =>
    overlaps(window, totals.firstTime ?? -Infinity, totals.lastTime ?? Infinity),
  );
  const load = async ({ org, day }: (typeof indexes)[number]) => {
    context.signal.throwIfAborted();
    const partition = await ledger.partition(state, org, day);
    const inside = [...partition.objects].filter(([, each]) => overlaps(window, each.firstTime, each.lastTime));
    const objects = new Map(inside);
    const scan = async (table: Table, specs: readonly ColumnSpec[], visit: (row: Row, of: ObjectRecord) => void) => {
      for (const file of partition.files.values()) {
        if (file.table !== table || !file.spans.some(([id]) => objects.has(id))) continue;
        await scanFile(ledger.store, file, specs, (row, id) => {
          const object = objects.get(id);
          if (object) visit(row, object);
        });
      }
    };
    return { org, day, objects, scan };
  };

  const written: { org: string; ref: string; identity: string | undefined; copy: Copy }[] = [];
  for (const index of indexes) {
    const { org, day, scan } = await load(index);
    await scan('events', [...matcher.columns, ...OFFSET], (row, object) => {
      if (!matcher.matches(row)) return;
      const copy = copyOf(object, Number(row('_source_offset')), matcher.idOf(row), 'written');
      written.push({ org, ref: objectRef(day, object.id), identity: matcher.identityOf(row), copy });
    });
  }

  const { copies, unread }: Trace = { copies: written.map(({ copy }) => copy), unread: [] };
  const reread = rereaderOf(context, ledger, state, source);
  const occurrencesIn = async (object: ObjectRecord): Promise<Occurrence[] | undefined> => {
    try {
      return await readAgain(reread, object, matcher);
    } catch (error) {
      if (!isOurs(error)) throw error;
      unread.push({ source: object.source, key: object.key, error: error.message });
      return undefined;
    }
  };

  for (const index of indexes) {
    const { org, day, objects, scan } = await load(index);
    const keptCopies = written.filter((each) => each.org === org);
    const keptCopiesFor = ({ id, yieldedTo }: ObjectRecord) =>
      keptCopies.filter(({ ref }) => ref === objectRef(day, id) || yieldedTo.includes(ref));
    const conflicts = new Set<string>();
    // Conflicts whose bytes hold the text. They are reported without an id, and only if their object cannot be re-read.
    const mentions: Copy[] = [];
    await scan('rejects', REJECT_COLUMNS, (row, object) => {
      const [raw, offset] = [(row('raw') ?? new Uint8Array()) as Uint8Array, Number(row('_source_offset'))];
      const isConflict = row('reason') === 'conflict';
      const isMentioned = matcher.isIn(raw);
      if (isConflict && (isMentioned || keptCopiesFor(object).length > 0))
        conflicts.add(object.id + fingerprintOf(offset, raw));
      if (!isMentioned) return;
      const copy = copyOf(
        object,
        offset,
        null,
        isConflict ? 'conflict' : row('reason') === REPAIRED ? 'repaired' : 'rejected',
      );
      (isConflict ? mentions : copies).push({ ...copy, detail: `${row('reason')}: ${row('detail')}` });
    });

    for (const object of objects.values()) {
      const related = keptCopiesFor(object);
      const mentioned = mentions.filter(({ key, source }) => key === object.key && source === object.source);
      const isWithdrawn = object.state === 'withdrawn';
      if (!isWithdrawn && !(object.duplicates > 0 && (related.length + mentioned.length > 0 || object.reread)))
        continue;
      const occurrences = await occurrencesIn(object);
      if (!occurrences) copies.push(...mentioned);
      const own = new Set(related.filter(({ ref }) => ref === objectRef(day, object.id)));
      for (const { offset, id, identity, fingerprint } of occurrences ?? []) {
        const itself = [...own].find((each) => each.identity === identity && each.copy.offset === offset);
        if (itself && own.delete(itself)) continue;
        const kept = related.find((each) => each.identity === identity)?.copy;
        const fate = isWithdrawn ? 'rolled-back' : conflicts.has(object.id + fingerprint) ? 'conflict' : 'duplicate';
        copies.push({
          ...copyOf(object, offset, id, fate),
          ...(kept && !isWithdrawn && { kept: { key: kept.key, offset: kept.offset } }),
        });
      }
    }
  }
  return { copies: copies.sort((a, b) => compareText(a.key, b.key) || a.offset - b.offset), unread };
}
