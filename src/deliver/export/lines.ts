import { isUtf8 } from 'node:buffer';
import type { StoredRow } from '../../formats/format.js';
import { plural } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import { bufferOf } from '../../model/spans.js';
import { Spool } from '../../parquet/direct/spool.js';
import { unbroken } from '../../table/row-json.js';
import { rowReader, rowsOf } from '../selection/file-rows.js';
import type { Messages } from '../selection/message.js';
import { recordLines } from './record-lines.js';

/** Lines in pieces of about a megabyte: a chunk of large events may not fit in one string. */
export function* inPieces(rows: Iterable<StoredRow>, lineOf: (row: StoredRow) => string): Generator<string> {
  let text = '';
  for (const row of rows) {
    text += `${lineOf(row)}\n`;
    if (text.length < 1 << 20) continue;
    yield text;
    text = '';
  }
  yield text;
}

/** A piece is valid until the one after the next is asked for, so one can be written while another is made. */
export async function* jsonLines(
  messages: Messages,
  log?: (line: string) => void,
): AsyncGenerator<Uint8Array | string> {
  let joined = 0;
  const lineOf = (row: StoredRow) => {
    const bytes = bufferOf(messages.messageOf(row));
    if (!isUtf8(bytes))
      throw new UsageError(`The event ${String(row._id)} is not text, so it cannot be a line. Use --body row.`);
    const text = bytes.toString();
    const line = unbroken(text);
    if (line.length < text.length) joined++;
    return line;
  };
  const { original, isOriginal, hasMasks } = messages;
  const spools = [new Spool(), new Spool()];
  for await (const { columns, batch } of messages.batches()) {
    const rowAt = rowReader(columns, batch);
    if (isOriginal && original?.holes && !hasMasks)
      yield recordLines(original, columns, batch, (row) => lineOf(rowAt(row)), spools.reverse()[0] as Spool);
    else yield* inPieces(rowsOf(columns, batch), lineOf);
  }
  if (joined > 0)
    log?.(
      `Line breaks were taken out of ${plural(joined, 'event')}, so a signature over one does not hold. "salvage replay" keeps them.`,
    );
}
