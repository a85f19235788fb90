import { isOfWindow } from '../../model/evidence.js';
import { quoteName } from '../../sql/sql-text.js';
import { timeFilter } from '../../sql/views.js';
import { contentColumnsOf } from './event-key.js';
import type { IdList } from './have-list.js';
import type { SelectedEvent } from './message.js';
import type { Selection } from './selection.js';

/**
 * Picks the rows that an id of the list could mean: those of the selection's organisations and, for a list that was asked
 * for the window, of that. Neither holds for a list with an id that the table has only elsewhere.
 */
async function listableFilter({ database, scope }: Selection, list: IdList): Promise<string> {
  const limits = [
    'org_id IN (SELECT DISTINCT org_id FROM scoped)',
    ...(isOfWindow(list) ? [timeFilter(scope.window)] : []),
  ];
  const kept = ['true'];
  for (const limit of limits) {
    const beyond = await database.readAll(`
      SELECT count(*) FROM (FROM have WHERE known) AS listed
      ANTI JOIN (SELECT id_key(_id) AS key FROM identified WHERE ${limit}) USING (key)`);
    if (!beyond.value(0, 0)) kept.push(limit);
  }
  return kept.join(' AND ');
}

/**
 * Of the window's rows: how many repeat another, and how many ids stand for events that differ. The other event need not
 * be selected: it is enough that the list's id could mean it. Rows have one id where they are of two organisations, or
 * further apart than the dedupe looks.
 */
export async function sharedIdsOf(selection: Selection, list: IdList): Promise<{ copies: number; ambiguous: number }> {
  const { database, format } = selection;
  await database.readAll(
    'CREATE OR REPLACE TABLE shared AS SELECT id_key(_id) AS key FROM identified GROUP BY 1 HAVING count(*) > 1',
  );
  if (!(await database.readAll('SELECT count(*) FROM shared')).value(0, 0)) return { copies: 0, ambiguous: 0 };
  await database.readAll(
    `CREATE OR REPLACE VIEW listable AS FROM identified WHERE ${await listableFilter(selection, list)}`,
  );
  const content = contentColumnsOf(format).map(({ name }) => quoteName(name));
  const contentsIn = (view: string) => `(
    SELECT id_key(_id) AS key, count(*) AS rows, count(DISTINCT hash(${content.join()})) AS contents
    FROM ${view} SEMI JOIN shared ON shared.key = id_key(_id) GROUP BY 1)`;
  const result = await database.readAll(`
    SELECT coalesce(sum(own.rows - own.contents), 0), count(*) FILTER (others.contents > 1)
    FROM ${contentsIn('scoped')} AS own JOIN ${contentsIn('listable')} AS others USING (key)`);
  return { copies: Number(result.value(0, 0)), ambiguous: Number(result.value(1, 0)) };
}

/** How many of the selected rows have the organisation and the id of another. */
export async function countRepeatedIds({ database, format }: Selection): Promise<number> {
  if (format.identity.length === 0) return 0;
  // Hashes take less time and memory than the ids, and mostly none comes twice.
  const hashes = await database.readAll('SELECT count(*) - count(DISTINCT hash(org_id, _id)) FROM selected');
  if (!hashes.value(0, 0)) return 0;
  return Number((await database.readAll('SELECT count(*) - count(DISTINCT (org_id, _id)) FROM selected')).value(0, 0));
}

/** Gives a test that takes the first of each set of equal events. */
export async function firstCopies({ database }: Selection): Promise<(event: SelectedEvent) => boolean> {
  const rows = await database.readAll('SELECT _id FROM selected GROUP BY _id HAVING count(*) > 1');
  const [shared, seen] = [new Set(rows.getRows().flat()), new Set<string>()];
  return ({ id, key }) => !shared.has(id) || seen.size < seen.add(key).size;
}
