import { EVENTS } from '../../model/module.js';
import type { Database } from '../../sql/database.js';
import { quoteName } from '../../sql/sql-text.js';

type Texts = (string | null)[];

/** Columns of the database's `events` view, as text, a batch of rows at a time. A batch is valid until the next. */
export async function* readTexts(
  database: Database,
  columns: readonly string[],
  signal: AbortSignal,
  condition = 'true',
) {
  const texts = columns.map((name) => `${quoteName(name)}::VARCHAR`);
  const result = await database.stream(`SELECT ${texts} FROM ${EVENTS} WHERE ${condition}`);
  try {
    for await (const chunk of result) {
      const vectors = columns.map((_, index) => chunk.getColumnVector(index));
      // One row at a time, since a batch of large bodies would be held twice.
      function* rows(): Generator<Texts> {
        for (let row = 0, count = chunk.rowCount; row < count; row++) {
          signal.throwIfAborted();
          yield vectors.map((vector) => vector.getItem(row)?.toString() ?? null);
        }
      }
      yield rows();
      // The garbage collector does not see this memory, and so would free it late.
      chunk.reset();
    }
    signal.throwIfAborted();
  } catch (error) {
    throw database.explain(error);
  } finally {
    result.closeSync();
  }
}
