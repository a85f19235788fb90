import type { Format } from '../../formats/format.js';
import type { ColumnBuilder } from '../../model/column-builders.js';
import { sampleValue, type Unusable } from '../../model/lacking.js';

/** Counts an object's rows without an id, and keeps the first values that were no id or no time. */
export class LackCount {
  withoutId = 0;
  unusable: Unusable | undefined;
  private readonly ids: ColumnBuilder | undefined;

  constructor({ columns, identity }: Format, builders: readonly ColumnBuilder[]) {
    this.ids = builders[columns.findIndex(({ name }) => name === identity[0])];
  }

  note(field: keyof Unusable, value: () => string): void {
    if (this.unusable?.[field] === undefined) this.unusable = { ...this.unusable, [field]: sampleValue(value()) };
  }

  /** Counts the builders' rows from this one on. */
  countFrom(row: number): void {
    const valid = this.ids?.column().valid;
    for (let at = valid?.indexOf(0, row) ?? -1; at >= 0; at = valid?.indexOf(0, at + 1) ?? -1) this.withoutId++;
  }
}
