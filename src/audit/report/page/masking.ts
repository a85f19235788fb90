import { SHAPE } from '../../../codecs/json/shape.js';
import { findMasks } from '../../../deliver/mask/find-masks.js';
import { allRows } from '../../../deliver/selection/file-rows.js';
import { originalOf } from '../../../deliver/selection/message.js';
import type { Format, StoredRow } from '../../../formats/format.js';
import type { MessageOptions } from '../../../model/message-options.js';
import type { FileView } from '../../../sql/views.js';
import { columnsOf } from '../../../table/schema.js';
import type { Reason } from './rejects.js';

/** Gives the masked row of an event. It refuses a path that no event of the view has. */
export async function rowMasker(
  options: MessageOptions,
  format: Format,
  view: FileView,
): Promise<(row: StoredRow) => StoredRow> {
  const original = originalOf(format);
  const masker = await findMasks(options, {
    ...{ format, original, rows: () => allRows({ ...view, specs: columnsOf('events', format) }) },
    make: (trial, row) => [
      trial.row(row),
      typeof row[SHAPE] === 'string' && original && trial.record(original.bytesOf(row), row),
    ],
  });
  return (row) => masker.row(row);
}

/** No mask can be applied to damaged bytes, and a reject's detail may quote them. */
export const withheld = (reasons: Reason[]): Reason[] =>
  reasons.map(({ samples, ...reason }) => ({
    ...reason,
    samples: samples.map((sample) => ({ ...sample, detail: '', raw: '', isWithheld: true })),
  }));
