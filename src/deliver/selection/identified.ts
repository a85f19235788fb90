import type { Format } from '../../formats/format.js';
import type { ColumnSpec } from '../../model/columns.js';
import type { Database } from '../../sql/database.js';
import { quoteName } from '../../sql/sql-text.js';

function sizeOf({ name, type }: ColumnSpec): string {
  if (type === 'text') return `coalesce(strlen(${quoteName(name)}), 0)`;
  if (type === 'bytes') return `coalesce(octet_length(${quoteName(name)}), 0)`;
  return type === 'textList' ? `coalesce(strlen(to_json(${quoteName(name)})), 0)` : '8';
}

/**
 * Makes the view `identified`: `events` with `_id`, `_size`, about the bytes of the row, and `_finer`, the digits of
 * its time beyond the millisecond. An event with no
 * identity is named for its place in the source. The records inside one wrapper may share an offset, so those after
 * the first are numbered.
 */
export async function createIdentified(
  database: Database,
  { identity, columns, original, timeColumn }: Format,
): Promise<void> {
  const [first = 'NULL', ...others] = identity.map(quoteName);
  // A record that is fetched from the source is held beside its columns.
  const copies = original?.needsShape && !columns.some(({ isInternal }) => isInternal) ? 2 : 1;
  const content = columns.map(({ name }) => quoteName(name)).join();
  const finer = timeColumn
    ? `coalesce(rtrim(regexp_extract(${quoteName(timeColumn)}, '[.,]\\d{3}(\\d+)', 1), '0'), '')`
    : `''`;
  // The numbers get a table of their own, since a window in the view would hold every body in memory.
  await database.readAll(`
    CREATE TABLE repeats AS
    SELECT _file, _row, row_number() OVER (PARTITION BY _source_key, _source_offset ORDER BY digest, _file, _row) AS _rank
    FROM (
      SELECT _file, _row, _source_key, _source_offset, md5(to_json(row(${content}))) AS digest
      FROM events WHERE ${first} IS NULL)
    QUALIFY _rank > 1`);
  const hasRepeats = Boolean((await database.readAll('SELECT count(*) FROM repeats')).value(0, 0));
  await database.readAll(`
    CREATE VIEW identified AS
    SELECT events.*, CASE WHEN ${first} IS NOT NULL THEN concat_ws(':', ${[first, ...others].join()})
      ELSE concat_ws('-', left(sha256(_source_key), 20), _source_offset, ${hasRepeats ? '_rank' : 'NULL'}) END AS _id,
      ${copies} * (${columns.map(sizeOf).join(' + ')}) + strlen(_source_key) AS _size,
      ${finer} AS _finer
    FROM events ${hasRepeats ? 'LEFT JOIN repeats USING (_file, _row)' : ''}`);
}
