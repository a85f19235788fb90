import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { sortedSet } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { concatenate } from '../../parquet/concatenate.js';
import { onDisk } from '../../parquet/file.js';
import { EngineFailure } from '../../sql/database.js';
import { timeFilter } from '../../sql/views.js';
import { EVENT_ORDER, type Selection } from '../selection/selection.js';
import { copyToParquet, nullable } from './copy.js';

/** DuckDB holds whole row groups, partly outside its memory limit. These bound the size of one. */
const LARGE_ROW_BYTES = 4096;
const MOST_BYTES_IN_LARGE_ROWS = 2 ** 24;
/** About this much is sorted without spilling to disk, which would cost more than the sort. */
const SPAN_BYTES = 100_000_000;
/** Where times are scattered over the files, each span reads them all. So a large selection gets larger spans. */
const MOST_SPANS = 16;

/**
 * `org_id` is stored as required only if it comes from a table: DuckDB cannot tell that a part of a path is never null.
 * With `=` in the join, it would take the path's value after all.
 */
const rowsWith = (condition: string) => `(
  SELECT chosen.* REPLACE (orgs.org_id AS org_id)
  FROM (FROM selected WHERE ${condition}) AS chosen JOIN orgs ON chosen.org_id IS NOT DISTINCT FROM orgs.org_id)`;

/**
 * One Parquet file of the rows that meet each condition in turn, which DuckDB sorts and writes. For small rows that is
 * twice as fast as batches.
 */
export async function* parquetAtOnce(
  { database, view }: Selection,
  values: string,
  conditions: readonly string[],
): AsyncGenerator<Uint8Array> {
  const path = join(database.scratch, 'export.parquet');
  const orgs = sortedSet(view.files.map(({ org }) => org)).map((org_id) => ({ org_id }));
  await database.addView({ name: 'orgs', specs: [{ name: 'org_id', type: 'text', shape: 'unique' }], rows: orgs });
  const write = (rows: string) => copyToParquet(database, `SELECT ${values} FROM ${rows} ${EVENT_ORDER}`, path);
  async function* files() {
    for (const condition of conditions) {
      await write(nullable(rowsWith(condition)));
      yield await onDisk(path);
    }
  }
  try {
    if (conditions.length > 1) return yield* concatenate(files());
    await write(rowsWith(conditions[0] ?? 'true'));
    yield* createReadStream(path, { highWaterMark: 1 << 20 });
  } finally {
    await rm(path, { force: true });
  }
}

/**
 * Calls `write`, which uses `parquetAtOnce`, with conditions that cut the selection into spans of time, in order.
 * Undefined where the rows are too large for that, or prove to be.
 */
export async function ifRowsFit<T>(
  { database }: Selection,
  write: (spans: string[]) => Promise<T>,
  spanBytes = SPAN_BYTES,
): Promise<T | undefined> {
  try {
    const result = await database.readAll(`
      WITH minutes AS (
        SELECT epoch_ms(_event_time) // 60000 * 60000 AS start, sum(_size) AS bytes,
          sum(if(_size > ${LARGE_ROW_BYTES}, _size, 0)) AS large
        FROM selected GROUP BY 1)
      SELECT min(start)::DOUBLE, sum(large)::DOUBLE
      FROM (
        SELECT *, (sum(bytes) OVER (ORDER BY start NULLS LAST) - bytes)
          // greatest(${spanBytes}, sum(bytes) OVER () // ${MOST_SPANS} + 1) AS span
        FROM minutes)
      GROUP BY span ORDER BY span`);
    const spans = result.getRows() as [start: number | null, large: number][];
    if (sum(spans.map(([, large]) => large)) > MOST_BYTES_IN_LARGE_ROWS) return undefined;
    return await write(spansAround(spans.slice(1).flatMap(([start]) => start ?? [])));
  } catch (error) {
    if (error instanceof EngineFailure) return undefined;
    throw error;
  }
}

/** The last span also takes the events with no time. */
const spansAround = (cuts: readonly number[]) => [
  ...cuts.map((to, index) => timeFilter({ from: cuts[index - 1], to })),
  `(${timeFilter({ from: cuts.at(-1) })} OR _event_time IS NULL)`,
];
