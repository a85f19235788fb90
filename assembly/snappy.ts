// AssemblyScript. A Snappy compressor for JSON and similar text. Matches in such text start at a quote, a comma or a
// space, so it searches only there, where the usual compressor tries every byte. The output is standard Snappy.

const TABLE_BITS: u32 = 13;
const FARTHEST: usize = 0xffff;
const LONGEST_COPY: usize = 64;
/** The last bytes are written as a literal, so that no comparison reads past the end of the input. */
const TAIL: usize = LONGEST_COPY + 16;

/** A mask of the 16 bytes at `at` that are 0x2c or less: white space, a quote, a comma or a value's length prefix. */
function marksAt(at: usize): u32 {
  return i8x16.bitmask(i8x16.le_u(v128.load(at), i8x16.splat(0x2c)));
}

/** A bit for each of 32 bytes that is the same in both places. */
function sameAt(a: usize, b: usize): u64 {
  const low = i8x16.bitmask(i8x16.eq(v128.load(a), v128.load(b)));
  return u64(u32(low | (i8x16.bitmask(i8x16.eq(v128.load(a, 16), v128.load(b, 16))) << 16)));
}

/** May write up to 32 bytes too many. */
function writeLiteral(from: usize, length: usize, out: usize): usize {
  if (length <= 32) {
    store<u8>(out, (length - 1) << 2);
    v128.store(out, v128.load(from), 1);
    v128.store(out, v128.load(from, 16), 17);
    return out + length + usize(length > 0);
  }
  const lengthBytes: usize = length <= 60 ? 0 : (39 - clz(length - 1)) >> 3;
  store<u8>(out, (lengthBytes ? 59 + lengthBytes : length - 1) << 2);
  store<u32>(out, length - 1, 1);
  out += 1 + lengthBytes;
  for (let at: usize = 0; at < length; at += 16) v128.store(out + at, v128.load(from + at));
  return out + length;
}

function writeCopy(distance: usize, length: usize, out: usize): usize {
  const short = usize(length < 12) & usize(distance < 2048);
  const shortForm = ((length - 4) << 2) | ((distance >> 8) << 5) | ((distance & 0xff) << 8) | 1;
  store<u32>(out, select<usize>(shortForm, ((length - 1) << 2) | (distance << 8) | 2, short));
  return out + 3 - short;
}

/**
 * Returns the end of the output. `out` needs room for 7/6 of `length` plus 64 bytes, and `table` for 32 KB. Eight bytes
 * before `start`, and 32 after the input, must be readable.
 */
export function compress(start: usize, length: usize, table: usize, out: usize): usize {
  let rest = length;
  for (; rest >= 0x80; rest >>= 7) store<u8>(out++, rest | 0x80);
  store<u8>(out++, rest);
  memory.fill(table, 0, 4 << TABLE_BITS);

  const end = start + length;
  let written = start;
  for (let at = start + 1; at + TAIL < end; ) {
    // Also try a word that directly follows a match: it is often one of the few values that a key takes.
    const wordFollows = u32(at === written) & u32(load<u8>(at) > 0x39);
    at += ctz(inline.always(marksAt(at)) | wordFollows | 0x10000);
    const word = load<u64>(at);
    const slot = table + 4 * usize((word * u64(0x9e3779b97f4a7c15)) >> (64 - TABLE_BITS));
    const earlier = start + load<u32>(slot);
    store<u32>(slot, at - start);
    const distance = at - earlier;
    if (u32(word) !== load<u32>(earlier) || distance > FARTHEST) {
      at++;
      continue;
    }
    const same = inline.always(sameAt(at, earlier)) | (inline.always(sameAt(at + 32, earlier + 32)) << 32);
    const ahead = usize(ctz(~same));
    let behind = usize(clz(load<u64>(at - 8) ^ load<u64>(earlier - 8)) >> 3);
    behind = min(min(behind, at - written), min(earlier - start, LONGEST_COPY - ahead));
    out = inline.always(writeLiteral(written, at - behind - written, out));
    out = inline.always(writeCopy(distance, behind + ahead, out));
    written = at += ahead;
  }
  return writeLiteral(written, end - written, out);
}
