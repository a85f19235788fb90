/** Characters that steer a terminal, break a line or reorder the text around them. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it finds, and \p{Cc} is slower.
const UNPRINTABLE = /[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** One line that is safe on a terminal. The escapes are JSON's, so compact JSON stays the same JSON. */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The same, but tabs and line breaks stay. A carriage return by itself could overwrite a line, and does not. */
export const printableLines = (text: string) => text.replace(/[^\t\n\r]+|\r(?!\n)/g, printable);

/** The Web UI reads summaries and details as Markdown, and a key or a path must stay text there. */
export const asCode = (text: string) => `\`${text.replace(/[`\p{Cc}]/gu, '?')}\``;

export const plainSummary = (text: string) => text.replace(/[[\]<>`*\p{Cc}]/gu, '?');

/** A word that a POSIX shell reads back as it is. */
export const shellWord = (word: string) =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** At most `length` characters, the last of which says that there were more. It splits no surrogate pair. */
export const shortened = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')}…` : text;
