import { formatOf } from '../../formats/registry.js';
import { partsOf } from '../../ledger/derived.js';
import { readExisting } from '../../ledger/destination.js';
import { sinkUrls } from '../../ledger/sinks.js';
import type { State } from '../../ledger/state.js';
import { sum } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import { sinkAt } from '../../outputs/registry.js';
import { tableNameOf } from '../../outputs/tables/address.js';
import { ddlLines, ENGINES, type TableShape } from '../../sql/ddl.js';
import { SQL_TYPES } from '../../sql/views.js';
import { openStore } from '../../stores/open.js';
import { schemeOf, uriOf } from '../../stores/url.js';
import { shownColumnsOf } from '../../table/schema.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';
import { ledgerAt } from './find-run.js';

/** For each table, the lines of SQL that define it in the engine. */
export async function ddl(
  settings: Settings,
  engineName = settings.dialect ?? '',
): Promise<{ table: string; lines: string[] }[]> {
  const engine = ENGINES.find((known) => known === engineName.trim().toLowerCase());
  if (!engine) throw new UsageError(`Name one of ${ENGINES.join(', ')}, as in "salvage ddl athena".`);
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const dest = destOf(settings);
  const tables = await tablesOf(state, schemeOf(dest.url) === 'file' ? dest.url : uriOf(dest));
  const folders = tables.map((table) => ({ table: table.name, lines: ddlLines(engine, table) }));
  const names = new Set(tables.map(({ name }) => name));
  const published = [];
  for (const url of sinkUrls(state)) {
    const [output, known] = [sinkAt(url), state.sinks?.[url]];
    if (output.kind !== 'table' || !known) continue;
    const stem = `${tableNameOf(url)}_${output.name}`;
    let table = stem;
    for (let count = 2; names.has(table); count++) table = `${stem}_${count}`;
    names.add(table);
    const log = await output.open(known.location, { open: openStore, signal: new AbortController().signal });
    published.push({ table, lines: await log.statements(engine, table) });
  }
  return [...folders, ...published];
}

async function tablesOf(state: State, url: string): Promise<TableShape[]> {
  const format = await formatOf(state.destination);
  const totals = Object.values(state.partitions).map((index) => index.totals);
  const rows = {
    events: sum(totals.map(({ written }) => written)),
    rejects: sum(totals.map(({ rejected, conflicts }) => rejected + conflicts)),
  };
  const own = (['events', 'rejects'] as const).map((name) => {
    const columns = shownColumnsOf(name, format).map((spec) => ({ name: spec.name, type: SQL_TYPES[spec.type] }));
    return { name, location: `${url}/${name}`, columns, dated: true, isEmpty: rows[name] === 0 };
  });
  const built = Object.values(state.tables ?? {}).filter((table) => partsOf(table).some((part) => part.rows > 0));
  const derived = built.flatMap(({ module: name, shape }) =>
    shape
      ? [
          [
            name,
            {
              name,
              location: `${url}/tables/${name}`,
              columns: shape.columns,
              dated: shape.per === 'day',
              isEmpty: false,
            },
          ] as const,
        ]
      : [],
  );
  return [...own, ...new Map(derived).values()];
}
