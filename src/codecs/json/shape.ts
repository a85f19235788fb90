// A record's shape is its text, with a hole in place of each value that another column holds byte for byte. The shape
// and those columns give the record back. docs/ledger.md specifies it.

import type { BytesBuilder } from '../../model/column-builders.js';
import type { ColumnSpec } from '../../model/columns.js';
import { copySpan, viewOf } from '../../model/spans.js';

export const SHAPE = '_shape';

export const shapeColumn = (shape: ColumnSpec['shape']): ColumnSpec => ({
  name: SHAPE,
  type: 'text',
  shape,
  isInternal: true,
});

/** Hole `n` is the character U+0010 + n, which valid JSON never holds. */
export const FIRST_HOLE = 0x10;
export const HOLES = 16;

/** Cuts the holes out of one record at a time, from left to right. */
export class ShapeCutter {
  private shape = Buffer.allocUnsafeSlow(4096);
  private view = viewOf(this.shape);
  private source: Uint8Array = this.shape;
  private sourceView = this.view;
  private length = 0;
  private at = 0;
  private end = 0;

  begin(source: Uint8Array, start: number, end: number): void {
    // The hole of an empty string is one byte longer than its value.
    if (end - start + HOLES > this.shape.length) {
      this.shape = Buffer.allocUnsafeSlow(2 * (end - start + HOLES));
      this.view = viewOf(this.shape);
    }
    if (source !== this.source) {
      this.source = source;
      this.sourceView = viewOf(source);
    }
    this.length = 0;
    this.at = start;
    this.end = end;
  }

  cut(hole: number, start: number, end: number): void {
    this.copyUpTo(start);
    this.shape[this.length++] = FIRST_HOLE + hole;
    this.at = end;
  }

  addTo(builder: BytesBuilder): void {
    this.copyUpTo(this.end);
    builder.addSpan(this.shape, 0, this.length);
  }

  private copyUpTo(end: number): void {
    copySpan(this.sourceView, this.at, end, this.view, this.shape, this.length);
    this.length += end - this.at;
  }
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: the holes are control characters.
const HOLE = /[\x10-\x1f]/g;

/** The record that a shape was cut from. `valueIn` is asked for the holes from left to right. */
export const filled = (shape: string, valueIn: (hole: number) => string): Buffer =>
  Buffer.from(shape.replace(HOLE, (hole) => valueIn(hole.charCodeAt(0) - FIRST_HOLE)));

export const countHoles = (shape: string, hole: number) =>
  shape.split(String.fromCharCode(FIRST_HOLE + hole)).length - 1;
