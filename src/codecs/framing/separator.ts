// A separator that stands between all records, such as a `\n` that was written as two characters.

import { END } from '../json/byte-window.js';
import type { Stop } from '../json/record-reader.js';
import { COMMA, OPEN_OBJECT } from '../json/syntax.js';

const LONGEST = 32;
const GAPS_COMPARED = 8;
/** These are believed when seen once. Any other text must come twice, or it may be what is left of a record. */
const USUAL = ['\\n', '\\r\\n', '/n', '\x1e', '|', ';', 'Cg==', '---'];

/** The text up to the next object or the stream's end, without the white space after it. */
async function gapAt({ window }: Stop, start: number): Promise<{ text: string; end: number } | undefined> {
  const ahead = (await window.peek(start, LONGEST + 1)).toString('latin1');
  const length = ahead.includes('{') ? ahead.indexOf('{') : ahead.length;
  const text = ahead.slice(0, length).replace(/[ \t\r\n]+$/, '');
  return length > LONGEST || /["}\]]/.test(text) ? undefined : { text, end: start + length };
}

/** The separator that the stream has here, and between each of the next few records. */
export async function findSeparator(stop: Stop): Promise<string | undefined> {
  const { window, probe } = stop;
  const first = await gapAt(stop, window.kept);
  if (!first?.text) return undefined;
  let seen = 1;
  for (let { end } = first; seen < GAPS_COMPARED && window.byteAt(end) === OPEN_OBJECT; seen++) {
    const object = await probe.scan(end, probe.limits.recordBytes, probe.limits.nesting);
    if (object.stop !== 'paused') break;
    const objectEnd = window.base + object.next;
    let start = await window.skipSpace(objectEnd, objectEnd + LONGEST);
    if (window.byteAt(start) === COMMA) start = await window.skipSpace(start + 1, objectEnd + LONGEST);
    const gap = window.byteAt(start) === END ? undefined : await gapAt(stop, start);
    if (!gap) break;
    // The separator and then damage says nothing either way.
    if (gap.text !== first.text && gap.text.startsWith(first.text)) break;
    if (gap.text !== first.text) return undefined;
    end = gap.end;
  }
  const isBesideRecord = stop.objectsSeen > 0 || window.byteAt(first.end) === OPEN_OBJECT;
  return seen > 1 || (isBesideRecord && USUAL.includes(first.text)) ? first.text : undefined;
}

/** How many bytes the separator takes here, or 0. Two in a row are damage: a run of zeros may have been records. */
export async function separatorLength(stop: Stop, separator: string): Promise<number> {
  const gap = await gapAt(stop, stop.window.kept);
  return gap?.text === separator ? gap.end - stop.window.kept : 0;
}
