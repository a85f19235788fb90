import type { Format } from '../../formats/format.js';
import type { ColumnBuilder } from '../../model/column-builders.js';
import { bufferOf } from '../../model/spans.js';

/** The text columns of the builders' first row that are not null. */
export function textsOf({ columns }: Format, builders: readonly ColumnBuilder[]): Record<string, string> {
  const texts = columns.flatMap(({ name, type, isInternal }, at) => {
    const column = builders[at]?.column();
    if (type !== 'text' || isInternal || column?.kind !== 'bytes' || !column.valid[0]) return [];
    return [[name, bufferOf(column.bytes).toString('utf8', column.offsets[0], column.offsets[1])]];
  });
  return Object.fromEntries(texts);
}
