import { formatOf } from '../../formats/registry.js';
import { rereaderOf } from '../../ingest/convert/reread.js';
import { type Context, openLedger } from '../../ledger/context.js';
import { readExisting } from '../../ledger/destination.js';
import { objectRef } from '../../ledger/partition.js';
import type { PartitionIndex } from '../../ledger/state.js';
import { compareText } from '../../model/collections.js';
import type { Location } from '../../model/location.js';
import { overlaps, type Window } from '../../model/time.js';
import { ORIGIN_COLUMNS } from '../../table/schema.js';
import { copyOf, type Trace } from './copy.js';
import { matcherFor, type Wanted } from './matcher.js';
import { scanFile } from './occurrences.js';
import { type Searched, UnwrittenSearch, type Written } from './unwritten.js';

const OFFSET = ORIGIN_COLUMNS.filter(({ name }) => name === '_source_offset');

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
  const load = async ({ org, day }: PartitionIndex) => {
    context.signal.throwIfAborted();
    const partition = await ledger.partition(state, org, day);
    const inside = [...partition.objects].filter(([, each]) => overlaps(window, each.firstTime, each.lastTime));
    const objects = new Map(inside);
    const scan: Searched['scan'] = async (table, specs, visit) => {
      for (const file of partition.files.values()) {
        if (file.table !== table || !file.spans.some(([id]) => objects.has(id))) continue;
        await scanFile(ledger.store, file, specs, (row, id) => {
          const object = objects.get(id);
          return object !== undefined && visit(row, object);
        });
      }
    };
    return { org, day, objects, scan };
  };

  const written: Written[] = [];
  for (const index of indexes) {
    const { org, day, scan } = await load(index);
    await scan('events', [...matcher.columns, ...OFFSET], (row, object) => {
      if (!matcher.matches(row)) return false;
      const copy = copyOf(object, Number(row('_source_offset')), matcher.idOf(row), 'written');
      const ref = objectRef(day, object.id);
      written.push({ org, ref, identity: matcher.identityOf(row), copy, holders: new Set([ref]) });
      return true;
    });
  }

  const search = new UnwrittenSearch(matcher, rereaderOf(context, ledger, state, source), written);
  const due = new Set(indexes);
  for (const index of due) {
    due.delete(index);
    if (!(await search.visit(await load(index)))) continue;
    for (const each of indexes) if (each.org === index.org && each.totals.yieldsTo.includes(index.day)) due.add(each);
  }
  const copies = [...written.map(({ copy }) => copy), ...search.copies];
  return { copies: copies.sort((a, b) => compareText(a.key, b.key) || a.offset - b.offset), unread: search.unread };
}
