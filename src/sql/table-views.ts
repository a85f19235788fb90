import { formatOf } from '../formats/registry.js';
import { partsOf } from '../ledger/derived.js';
import type { FileRecord, Table } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import type { State } from '../ledger/state.js';
import { mapAhead, sortedSet } from '../model/collections.js';
import { UsageError } from '../model/errors.js';
import { overlaps, UNDATED, type Window } from '../model/time.js';
import { shownColumnsOf } from '../table/schema.js';
import type { LocalFiles } from './local-files.js';
import type { FileView, ModuleView, ViewFile } from './query.js';

/** Narrows a view to an organisation, or to a `date=` folder. */
export interface Scope {
  org?: string;
  date?: string;
}

const admits = (wanted: string | undefined, value: string | undefined) => !wanted || !value || wanted === value;

/** A table as the ledger has it, without the partitions that hold no event of the window. */
export async function tableView(
  ledger: Ledger,
  state: State,
  local: LocalFiles,
  table: Table,
  window: Window = {},
  scope: Scope = {},
): Promise<FileView> {
  const wanted: { org: string; day: string; file: FileRecord }[] = [];
  for (const { org, day, totals } of Object.values(state.partitions)) {
    const relevant =
      table === 'rejects'
        ? totals.rejected + totals.conflicts + (totals.repaired ?? 0) > 0
        : totals.written > 0 && overlaps(window, totals.firstTime ?? -Infinity, totals.lastTime ?? Infinity);
    if (!relevant || !admits(scope.org, org) || (day !== UNDATED && !admits(scope.date, day))) continue;
    for (const file of (await ledger.partition(state, org, day)).files.values())
      if (file.table === table && admits(scope.date, file.date)) wanted.push({ org, day, file });
  }
  const locate = async ({ org, day, file }: (typeof wanted)[number]): Promise<ViewFile> => ({
    org,
    date: file.date,
    filed: { day, record: file },
    ...(await local.get(file)),
  });
  const specs = shownColumnsOf(table, await formatOf(state.destination));
  return { name: table, specs, files: await mapAhead(wanted, locate, 8) };
}

/** The modules that have been built. */
export const moduleNames = ({ tables = {} }: State): string[] =>
  sortedSet(Object.values(tables).flatMap(({ module, shape }) => (shape ? module : [])));

export async function moduleView(
  state: State,
  local: LocalFiles,
  name: string,
  scope: Scope = {},
): Promise<ModuleView> {
  const tables = Object.values(state.tables ?? {}).filter(
    ({ module, org }) => module === name && admits(scope.org, org),
  );
  // The tables that have parts agree on their columns.
  const { shape } = tables.find((table) => partsOf(table).length > 0) ?? tables.find((table) => table.shape) ?? {};
  if (!shape) throw new UsageError(`The module ${name} has not been built. "salvage report" shows its runs.`);
  const wanted = tables.flatMap((table) =>
    partsOf(table)
      .filter(({ date }) => admits(scope.date, date))
      .flatMap(({ date, files }) => files.map((file) => ({ ...file, org: table.org, date }))),
  );
  const files = await mapAhead(
    wanted,
    async (file) => ({ org: file.org, date: file.date, ...(await local.get(file)) }),
    8,
  );
  return { name, columns: shape.columns, dated: shape.per === 'day', files };
}
