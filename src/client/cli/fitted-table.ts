// A table that is no wider than the terminal.

const GAP = '  ';
/** A column is left out sooner than made narrower than this. */
const NARROWEST = 8;
const ASCII = /^[ -~]*$/;
const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]|\ufe0f/u;
const segmenter = new Intl.Segmenter('en');

/** The longest start of the text that takes at most `most` columns of a terminal, and how many it takes. */
function startOf(text: string, most: number): { start: string; width: number } {
  if (ASCII.test(text)) return { start: text.slice(0, most), width: Math.min(text.length, most) };
  let [start, width] = ['', 0];
  for (const { segment } of segmenter.segment(text)) {
    const next = width + (WIDE.test(segment) ? 2 : 1);
    if (next > most) break;
    [start, width] = [start + segment, next];
  }
  return { start, width };
}

/** The widest columns give way first. The result is shorter than `wanted` where the last ones have no room. */
function widthsWithin(wanted: readonly number[], room: number): number[] {
  const capped = (most: number, count: number) => wanted.slice(0, count).map((width) => Math.min(width, most));
  const fits = (widths: number[]) => widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length) <= room;
  let [most, count] = [room, wanted.length];
  while (count > 1 && !fits(capped(NARROWEST, count))) count--;
  while (most > 1 && !fits(capped(most, count))) most--;
  return capped(most, count);
}

export interface FittedTable {
  lines: string[];
  /** How many cells were cut. Each ends in an ellipsis. */
  cut: number;
  /** The names of the columns that had no room. */
  leftOut: string[];
}

/** The cells must be printable already, since an escape takes room too. */
export function fittedTable(
  header: readonly string[],
  rows: readonly (readonly string[])[],
  room: number,
): FittedTable {
  const wanted = header.map((_, at) =>
    [header, ...rows].reduce((most, row) => Math.max(most, startOf(row[at] ?? '', room).width), 1),
  );
  const widths = widthsWithin(wanted, room);
  let cut = 0;
  const fit = (cell: string, most: number) => {
    const whole = startOf(cell, most);
    if (whole.start === cell) return cell + ' '.repeat(most - whole.width);
    cut++;
    const { start, width } = startOf(cell, most - 1);
    return `${start}…${' '.repeat(most - 1 - width)}`;
  };
  const lines = [header, widths.map((width) => '-'.repeat(width)), ...rows].map((cells) =>
    widths
      .map((width, at) => fit(cells[at] ?? '', width))
      .join(GAP)
      .trimEnd(),
  );
  return { lines, cut, leftOut: header.slice(widths.length) };
}
