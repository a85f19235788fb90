// Postgres cannot store U+0000 or a lone surrogate, and jsonb cannot store a number too large for `numeric`. One such
// value would fail the COPY on every try or, in a json column, every query of that column. So each is replaced. The
// Parquet table keeps the original.

/** May match JSON that is fine, and never misses JSON that is not. */
const SUSPECT = /\\u(?:0000|[dD][89a-fA-F])|\d[eE][+-]?\d{4,}(?:[\s,\]}]|$)/;
/** Within `numeric`'s 16,383 digits after the point, even with an exponent of 999. */
const LONGEST_NUMBER = 15_000;

const ESCAPE = /\\ud[89ab]..\\ud[c-f]..|\\u(0000|d[89a-f]..)|\\./gi;
const NUMBER = /-?\d[\d.eE+-]*/g;

export const mayBeUnstorableJsonb = (latin1: string) => latin1.length > LONGEST_NUMBER || SUSPECT.test(latin1);

export const storableText = (text: string) => Buffer.from(text.replaceAll('\0', '\ufffd'));

const quotedIfHuge = (number: string) =>
  number.length > LONGEST_NUMBER || /e[+-]?0*[1-9]\d{3}/i.test(number) ? `"${number}"` : number;

const withoutBadEscapes = (json: string) => json.replace(ESCAPE, (whole, bad) => (bad ? '\\ufffd' : whole));

/** Takes valid JSON. Bad characters become U+FFFD. */
export const storableJson = (json: string) => Buffer.from(withoutBadEscapes(json));

/** The same, and huge numbers become strings. */
export function storableJsonb(json: string): Buffer {
  const cleaned = withoutBadEscapes(json);
  // With the escaped quotes masked, every other piece between two quotes lies outside the strings.
  const pieces = cleaned.replace(/\\./g, (escaped) => (escaped === '\\"' ? '\0' : escaped)).split('"');
  const joined = pieces.map((piece, index) => (index % 2 ? piece : piece.replace(NUMBER, quotedIfHuge))).join('"');
  return Buffer.from(joined.replaceAll('\0', '\\"'));
}
