/** Enough for a few long rows. */
export const TABLE_HEAD_BYTES = 32 * 1024;
const LINES_COMPARED = 10;

const KINDS = [
  { delimiter: '\t', name: 'tab-separated text' },
  { delimiter: ',', name: 'CSV' },
  { delimiter: ';', name: 'CSV with semicolons' },
  { delimiter: '|', name: 'text with | between its fields' },
];
const FEWEST_FIELDS = 3;

/** Names the kind of table that `head` is the start of: one whose first lines all have the same number of fields. */
export function delimitedKindOf(head: Buffer): string | undefined {
  const text = head.toString('latin1').replace(/(?<=^|[\t,;|\n])"(?:[^"]|"")*"(?=$|[\t,;|\r\n])/g, 'x');
  const all = text.split(/\r?\n/).slice(0, head.length < TABLE_HEAD_BYTES ? undefined : -1);
  const lines = all.filter((line) => line !== '' && !line.startsWith('#')).slice(0, LINES_COMPARED);
  if (lines.some((line) => /^\s*[{[]/.test(line) || line.includes('\0'))) return undefined;
  return KINDS.find(({ delimiter }) => {
    // JSON has commas of its own, and one line of it with a lost brace is no table.
    if (delimiter !== '\t' && (lines.length < 2 || lines.some((line) => line.includes('":')))) return false;
    const [count = 0, ...others] = new Set(lines.map((line) => line.split(delimiter).length));
    return others.length === 0 && count >= (lines.length > 2 ? 2 : FEWEST_FIELDS);
  })?.name;
}
