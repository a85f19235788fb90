// AssemblyScript, part of the scanner's module. Turns consecutive scanned records into columns, and stops at the first
// record that is not ordinary. src/codecs/json/gatherer.ts defines "ordinary" and lays out the memory.

export const RECORD_BYTES: usize = 12;
export const FIELD_BYTES: usize = 20;
/** A rule is a key of up to 16 bytes, its length, its kind, and whether it is required. */
const RULE_BYTES: usize = 32;
const INTEGER: u32 = 1;
const JSON_TEXT: u32 = 2;
/** A cell is the start and the end of a value. A null starts and ends at 0, where no value can. */
const CELL_BYTES: usize = 8;
const SAFE_DIGITS: u32 = 15;
const FIRST_HOLE: u32 = 0x10;

function hasKey(rule: usize, key: usize, length: u32): bool {
  const same = i8x16.bitmask(i8x16.eq(v128.load(rule), v128.load(key)));
  return load<u32>(rule, 16) === length && u32(ctz(~same)) >= length;
}

/** Parses decimal digits. Returns -1 if any byte is not a digit. */
function digitsAt(at: usize, length: u32): i64 {
  let value: i64 = 0;
  for (const end = at + length; at < end; at++) {
    const digit = u32(load<u8>(at)) - 0x30;
    if (digit > 9) return -1;
    value = 10 * value + digit;
  }
  return value;
}

function fillCells(base: usize, field: usize, last: usize, rules: usize, columns: u32, cells: usize): bool {
  let seen: u32 = 0;
  for (let column: u32 = 0; field < last; field += FIELD_BYTES, column++) {
    const key = base + load<u32>(field);
    const keyLength = load<u32>(field, 4) - load<u32>(field);
    if (column === columns || !inline.always(hasKey(rules + RULE_BYTES * column, key, keyLength))) {
      for (column = 0; column < columns && !hasKey(rules + RULE_BYTES * column, key, keyLength); ) column++;
      if (column === columns) return false;
    }
    if (seen & (1 << column)) return false;
    seen |= 1 << column;

    const kind = load<u32>(rules + RULE_BYTES * column, 20);
    let start = load<u32>(field, 8);
    let end = load<u32>(field, 12);
    if (kind !== JSON_TEXT) {
      const first = load<u8>(base + start);
      if (first === 0x22) {
        if (load<u32>(field, 16)) return false;
        start++;
        end--;
      } else if (first === 0x6e) start = end = 0;
      else if (first > 0x39) return false;
    }
    if (kind === INTEGER && start) {
      if (start === end || end - start > SAFE_DIGITS || digitsAt(base + start, end - start) < 0) return false;
    }
    store<u32>(cells + CELL_BYTES * column, start);
    store<u32>(cells + CELL_BYTES * column, end, 4);
  }
  for (let column: u32 = 0; column < columns; column++, cells += CELL_BYTES) {
    if (!(seen & (1 << column))) store<u64>(cells, 0);
    if (load<u32>(rules + RULE_BYTES * column, 24) && load<u32>(cells) === load<u32>(cells, 4)) return false;
  }
  return true;
}

/** Fills a row of `cells` for each ordinary record from slot `record` of the spans on, and returns how many. */
export function findCells(
  base: usize,
  spans: usize,
  record: u32,
  slots: u32,
  rules: usize,
  columns: u32,
  cells: usize,
): u32 {
  let rows: u32 = 0;
  for (; record < slots; rows++, cells += CELL_BYTES * columns) {
    const header = spans + 4 * record;
    record = load<u32>(header, 8);
    if (!fillCells(base, header + RECORD_BYTES, spans + 4 * record, rules, columns, cells)) break;
  }
  return rows;
}

/** Lays one column's values end to end at `out`. `cell` is its cell in the first row. */
export function gatherBytes(
  base: usize,
  cell: usize,
  columns: u32,
  rows: u32,
  valid: usize,
  offsets: usize,
  out: usize,
): void {
  let filled: u32 = 0;
  store<u32>(offsets, 0);
  for (let row: u32 = 0; row < rows; row++, cell += CELL_BYTES * columns) {
    const start = load<u32>(cell);
    const length = load<u32>(cell, 4) - start;
    for (let from = base + start, to = out + filled, end = from + length; from < end; from += 48, to += 48) {
      v128.store(to, v128.load(from));
      v128.store(to, v128.load(from, 16), 16);
      v128.store(to, v128.load(from, 32), 32);
    }
    filled += length;
    store<u8>(valid + row, u32(start !== 0));
    store<u32>(offsets + 4 * row, filled, 4);
  }
}

/** Writes a column of integers as floats, with NaN for null. */
export function gatherIntegers(base: usize, cell: usize, columns: u32, rows: u32, out: usize): void {
  for (let row: u32 = 0; row < rows; row++, cell += CELL_BYTES * columns) {
    const start = load<u32>(cell);
    store<f64>(out + 8 * row, start ? f64(digitsAt(base + start, load<u32>(cell, 4) - start)) : f64.NaN);
  }
}

function copy(from: usize, end: usize, to: usize): usize {
  const last = to + end - from;
  for (; from < end; from += 32, to += 32) {
    v128.store(to, v128.load(from));
    v128.store(to, v128.load(from, 16), 16);
  }
  return last;
}

/** The column whose cell holds the value that starts at `value`, with or without its quote. `columns` for a null. */
function columnOf(value: u32, cells: usize, columns: u32, likely: u32): u32 {
  if (likely < columns && load<u32>(cells + CELL_BYTES * likely) - value <= 1) return likely;
  let column: u32 = 0;
  while (column < columns && load<u32>(cells + CELL_BYTES * column) - value > 1) column++;
  return column;
}

/** Lays the records' shapes end to end at `out`, as src/codecs/json/shape.ts cuts them. */
export function gatherShapes(
  base: usize,
  spans: usize,
  record: u32,
  rules: usize,
  columns: u32,
  cells: usize,
  rows: u32,
  offsets: usize,
  out: usize,
): void {
  let to = out;
  store<u32>(offsets, 0);
  for (let row: u32 = 0; row < rows; row++, cells += CELL_BYTES * columns) {
    const header = spans + 4 * record;
    record = load<u32>(header, 8);
    let from = base + load<u32>(header);
    let likely: u32 = 0;
    for (let field = header + RECORD_BYTES; field < spans + 4 * record; field += FIELD_BYTES, likely++) {
      const column = inline.always(columnOf(load<u32>(field, 8), cells, columns, likely));
      if (column === columns) continue;
      likely = column;
      const start = base + load<u32>(cells + CELL_BYTES * column);
      const end = base + load<u32>(cells + CELL_BYTES * column, 4);
      // An integer's column loses its leading zeros.
      if (load<u32>(rules + RULE_BYTES * column, 20) === INTEGER && load<u8>(start) === 0x30) continue;
      to = inline.always(copy(from, start, to));
      store<u8>(to++, FIRST_HOLE + column);
      from = end;
    }
    to = inline.always(copy(from, base + load<u32>(header, 4), to));
    store<u32>(offsets + 4 * row, u32(to - out), 4);
  }
}
