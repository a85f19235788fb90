// AssemblyScript. The row loops that write Parquet data pages and drop rows from them (version 1 pages, maximum
// definition level 1). A column is `valid` (one byte per row), `bytes`, and `offsets` (a 32-bit word per row plus one,
// relative to the first; address 0 means that every value is eight bytes). `words` is scratch space of two words per
// row. Every buffer has 16 spare bytes after it.

const SLOTS: u32 = 4096;
const MOST_VALUES: u32 = SLOTS / 2;

/** Extra return values, which the comments below call "Results". */
let first: u32 = 0;
let second: u32 = 0;

export function firstResult(): u32 {
  return first;
}

export function secondResult(): u32 {
  return second;
}

function wordAt(words: usize, index: u32): u32 {
  return load<u32>(words + 4 * index);
}

function startOf(offsets: usize, row: u32): usize {
  return usize(offsets ? wordAt(offsets, row) - wordAt(offsets, 0) : u32(8) * row);
}

/** May write up to 15 bytes too many. */
function copy(to: usize, from: usize, length: usize): void {
  for (let at: usize = 0; at < length; at += 16) v128.store(to + at, v128.load(from + at));
}

function compare(a: usize, aLength: usize, b: usize, bLength: usize): i32 {
  const length = min(aLength, bLength);
  let at: usize = 0;
  // The long values of a repetitive column are mostly equal.
  for (; at + 64 <= length; at += 64) {
    const low = v128.or(
      v128.xor(v128.load(a + at), v128.load(b + at)),
      v128.xor(v128.load(a + at, 16), v128.load(b + at, 16)),
    );
    const high = v128.or(
      v128.xor(v128.load(a + at, 32), v128.load(b + at, 32)),
      v128.xor(v128.load(a + at, 48), v128.load(b + at, 48)),
    );
    if (v128.any_true(v128.or(low, high))) break;
  }
  for (; at < length; at += 16) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(a + at), v128.load(b + at)));
    if (!differing) continue;
    at += ctz(differing);
    if (at < length) return i32(load<u8>(a + at)) - i32(load<u8>(b + at));
  }
  return i32(aLength) - i32(bLength);
}

function compareRows(offsets: usize, bytes: usize, a: u32, b: u32): i32 {
  if (!offsets)
    return (
      i32(load<i64>(bytes + 8 * a) > load<i64>(bytes + 8 * b)) -
      i32(load<i64>(bytes + 8 * a) < load<i64>(bytes + 8 * b))
    );
  const aStart = startOf(offsets, a);
  const bStart = startOf(offsets, b);
  return compare(bytes + aStart, startOf(offsets, a + 1) - aStart, bytes + bStart, startOf(offsets, b + 1) - bStart);
}

function writeVarint(out: usize, value: u32): usize {
  for (; value >= 0x80; value >>= 7) store<u8>(out++, value | 0x80);
  store<u8>(out, value);
  return out + 1;
}

function runAt(words: usize, index: u32, count: u32): u32 {
  let end = index + 1;
  while (end < count && wordAt(words, end) === wordAt(words, index)) end++;
  return end - index;
}

/** Parquet's RLE/bit-packing hybrid encoding. */
function writeHybrid(words: usize, count: u32, width: u32, out: usize): usize {
  for (let index: u32 = 0; index < count; ) {
    const run = runAt(words, index, count);
    if (run >= 8 || index + run === count) {
      out = writeVarint(out, run << 1);
      store<u32>(out, wordAt(words, index));
      out += (width + 7) >> 3;
      index += run;
      continue;
    }
    let end = index + 8;
    while (end < count && runAt(words, end, min(count, end + 8)) < 8) end += 8;
    out = writeVarint(out, ((end - index) >> 2) | 1);
    let pending: u64 = 0;
    for (let bits: u32 = 0; index < end; index++) {
      pending |= u64(index < count ? wordAt(words, index) : 0) << bits;
      for (bits += width; bits >= 8; bits -= 8, pending >>= 8) store<u8>(out++, u32(pending));
    }
  }
  return out;
}

function readHybrid(at: usize, count: u32, width: u32, words: usize): void {
  const mask = (u64(1) << width) - 1;
  for (let index: u32 = 0; index < count; ) {
    let header: u32 = 0;
    for (let shift: u32 = 0, byte: u32 = 0x80; byte & 0x80; shift += 7) {
      byte = load<u8>(at++);
      header |= (byte & 0x7f) << shift;
    }
    if (header < 2) unreachable();
    const packed = header & 1;
    const end = min(count, index + (packed ? 8 : 1) * (header >> 1));
    for (let bit: u32 = 0; index < end; index++, bit += packed * width) {
      store<u32>(words + 4 * index, u32((load<u64>(at + (bit >> 3)) >> (bit & 7)) & mask));
    }
    at += packed ? (header >> 1) * width : (width + 7) >> 3;
  }
}

function writeLevelWords(words: usize, rows: u32, out: usize): usize {
  const end = writeHybrid(words, rows, 1, out + 4);
  store<u32>(out, end - out - 4);
  return end;
}

/** Writes the definition levels that start a data page. Each write function returns the end of what it wrote. */
export function writeLevels(valid: usize, rows: u32, words: usize, out: usize): usize {
  for (let row: u32 = 0; row < rows; row++) store<u32>(words + 4 * row, load<u8>(valid + row));
  return writeLevelWords(words, rows, out);
}

function writeValue(offsets: usize, bytes: usize, row: u32, out: usize): usize {
  const start = startOf(offsets, row);
  const length = startOf(offsets, row + 1) - start;
  if (offsets) {
    store<u32>(out, length);
    out += 4;
  }
  copy(out, bytes + start, length);
  return out + length;
}

export function writePlain(valid: usize, offsets: usize, bytes: usize, rows: u32, out: usize): usize {
  for (let row: u32 = 0; row < rows; row++) if (load<u8>(valid + row)) out = writeValue(offsets, bytes, row, out);
  return out;
}

/**
 * Writes the distinct values as a dictionary page, and leaves an index in `words` for each row that has a value.
 * Results: how many values, and how many indexes. Returns 0 where there are too many values. `table` is 24 KB.
 */
export function writeDictionary(
  valid: usize,
  offsets: usize,
  bytes: usize,
  rows: u32,
  words: usize,
  table: usize,
  out: usize,
): usize {
  const firstRows = table + 4 * SLOTS;
  memory.fill(table, 0, 4 * SLOTS);
  first = 0;
  second = 0;
  for (let row: u32 = 0, index: u32 = 0; row < rows; row++) {
    if (!load<u8>(valid + row)) continue;
    if (!first || compareRows(offsets, bytes, row, wordAt(firstRows, index))) {
      let hash: u64 = 0;
      const end = bytes + startOf(offsets, row + 1);
      for (let at = bytes + startOf(offsets, row); at < end; at += 8) {
        const word = end - at >= 8 ? load<u64>(at) : load<u64>(at) << (64 - 8 * u64(end - at));
        hash = (hash ^ (hash >> 32) ^ word) * u64(0x9e3779b97f4a7c15);
      }
      let slot = u32(hash >> 52);
      while (wordAt(table, slot) && compareRows(offsets, bytes, row, wordAt(firstRows, wordAt(table, slot) - 1))) {
        slot = (slot + 1) % SLOTS;
      }
      if (!wordAt(table, slot)) {
        if (first === MOST_VALUES) return 0;
        store<u32>(firstRows + 4 * first, row);
        store<u32>(table + 4 * slot, ++first);
        out = writeValue(offsets, bytes, row, out);
      }
      index = wordAt(table, slot) - 1;
    }
    store<u32>(words + 4 * second++, index);
  }
  return out;
}

export function writeIndexes(words: usize, count: u32, width: u32, out: usize): usize {
  store<u8>(out, width);
  return writeHybrid(words, count, width, out + 1);
}

/** Returns the number of nulls. Results: the rows of the least and of the greatest value. */
export function findBounds(valid: usize, offsets: usize, bytes: usize, rows: u32): u32 {
  let nulls: u32 = 0;
  for (let row: u32 = 0; row < rows; row++) {
    if (!load<u8>(valid + row)) nulls++;
    else if (nulls === row) first = second = row;
    else if (compareRows(offsets, bytes, row, second) > 0) second = row;
    else if (compareRows(offsets, bytes, row, first) < 0) first = row;
  }
  return nulls;
}

/**
 * Writes the page at `page` without the rows whose byte of `keep` is 0. `layout` is 0 for plain values with a length,
 * 1 for plain values of eight bytes, and 2 for dictionary indexes. Results: the rows kept, and the nulls dropped.
 */
export function dropRows(page: usize, rows: u32, layout: u32, keep: usize, words: usize, out: usize): usize {
  const others = words + 4 * rows;
  readHybrid(page + 4, rows, 1, words);
  let values: u32 = 0;
  first = 0;
  second = 0;
  for (let row: u32 = 0; row < rows; row++) {
    values += wordAt(words, row);
    if (load<u8>(keep + row)) store<u32>(others + 4 * first++, wordAt(words, row));
    else second += 1 - wordAt(words, row);
  }
  out = writeLevelWords(others, first, out);

  let at = page + 4 + load<u32>(page);
  if (layout === 2) {
    readHybrid(at + 1, values, load<u8>(at), others);
    let count: u32 = 0;
    for (let row: u32 = 0, next: u32 = 0; row < rows; next += wordAt(words, row++)) {
      if (wordAt(words, row) && load<u8>(keep + row)) store<u32>(others + 4 * count++, wordAt(others, next));
    }
    return writeIndexes(others, count, max<u32>(1, load<u8>(at)), out);
  }
  for (let row: u32 = 0; row < rows; row++) {
    if (!wordAt(words, row)) continue;
    const length = layout === 1 ? 8 : 4 + load<u32>(at);
    if (load<u8>(keep + row)) {
      copy(out, at, length);
      out += length;
    }
    at += length;
  }
  return out;
}
