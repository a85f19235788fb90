import { startOfJson, textAt } from '../../codecs/json/edit.js';
import { type Path, parsePath } from '../../codecs/json/path.js';
import type { StoredRow } from '../../formats/format.js';
import { UsageError } from '../../model/errors.js';
import { bufferOf } from '../../model/spans.js';
import { plainOf } from './plain.js';
import { firstThatFit } from './readings.js';

type Form = (row: StoredRow) => Uint8Array | undefined;

/** JSON.parse is several times as fast as a walk, which is left for what it cannot give exactly, such as a long number. */
function valueAt(json: Buffer, path: Path): string | undefined {
  try {
    const value = path.reduce(
      (inner, step) => (typeof inner === 'object' ? inner[step] : undefined),
      JSON.parse(json.toString()),
    );
    if (typeof value === 'string' || Number.isSafeInteger(value)) return String(value);
  } catch {}
  const start = startOfJson(json);
  return start === undefined ? undefined : textAt(json, start, path);
}

/** Gives a row's value of `--order-by`, or undefined where it has none. It is found in the first form that has one. */
export async function findOrder(text: string, forms: readonly Form[], rows: () => AsyncIterable<StoredRow>) {
  const path = parsePath(text, '--order-by');
  const readings = forms.map((form) => (row: StoredRow) => {
    const bytes = form(row);
    return bytes && valueAt(plainOf(bufferOf(bytes)), path);
  });
  const [valueIn] = await firstThatFit([readings], rows, (reading) => (row) => reading(row) !== undefined);
  if (valueIn) return valueIn;
  throw new UsageError(
    `--order-by ${text} has a value in no event, so it would order nothing. ` +
      'A path starts at the record or at a column, its case counts, and a mask must not drop it.',
  );
}
