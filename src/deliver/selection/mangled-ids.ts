import { UsageError } from '../../model/errors.js';
import type { Database } from '../../sql/database.js';

/**
 * The ways in which a spreadsheet changes an id that it reads as a number. Each test is for ids that the table lacks.
 */
const DAMAGE: [what: string, test: string][] = [
  ['turned into rounded numbers', `regexp_full_match(id, '\\d([.,]\\d+)?[eE]\\+\\d+')`],
  [
    'stripped of their leading zeros',
    `regexp_full_match(id, '[1-9]\\d*') AND id IN (SELECT ltrim(key, '0') FROM known WHERE key LIKE '0%')`,
  ],
  [
    'formatted as numbers',
    `regexp_full_match(id, '\\d+[.,]0+|\\d{1,3}([,. \\x{a0}\\x{202f}]\\d{3})+([.,]0{1,2})?')
      AND regexp_replace(id, '[.,]0{1,2}$|\\D', '', 'g') IN (SELECT key FROM known)`,
  ],
  [
    'cut to 15 digits',
    `regexp_full_match(id, '\\d{15}0+')
      AND NOT EXISTS (FROM list WHERE regexp_full_match(id, '\\d{15}0*[1-9]\\d*'))
      AND left(id, 14) IN (SELECT left(key, 14) FROM known WHERE regexp_full_match(key, '\\d{15}0*[1-9]\\d*'))`,
  ],
];

/** The events of such ids would look missing, and be sent twice. `list` is SQL that selects `id` and `known`. */
export async function refuseMangled(database: Database, list: string, file: string): Promise<void> {
  const numbers = `WITH list AS (FROM (${list}) WHERE regexp_full_match(id, '\\d[\\d.,eE+ \\x{a0}\\x{202f}]*'))`;
  const suspects = await database.readAll(`${numbers} FROM list WHERE NOT known LIMIT 1`);
  if (suspects.currentRowCount === 0) return;
  for (const [what, test] of DAMAGE) {
    const found = await database.readAll(`${numbers} SELECT count(*), min(id) FROM list WHERE NOT known AND ${test}`);
    if (Number(found.value(0, 0)) === 0) continue;
    throw new UsageError(
      `${file} has ids that a spreadsheet has ${what}: ${found.value(0, 0)}, such as ${found.value(1, 0)}. ` +
        'Export the list again, and do not open it in a spreadsheet, or import the column there as text.',
    );
  }
}
