import type { FileRecord, Table } from '../../ledger/entry.js';
import { tablePath } from '../../ledger/paths.js';
import { sum } from '../../model/counts.js';
import type { DatedSpan, KeptRows } from './staged-rows.js';

/** The files of one table that one pack brings. */
export interface Offer {
  table: Table;
  files: KeptRows[];
  /** A pack that keeps fewer bytes is stitched with others. */
  leastBytes: number;
  /**
   * False where one of its objects was committed after the plan was made. That commit may have been an earlier attempt
   * of this one, which has adopted the files or is about to remove them.
   */
  isUntouched: boolean;
}

/** A file that enters the table as it is, or the files that one rewrite takes. */
export type Part = { adopted: FileRecord } | { rewritten: KeptRows[] };

export interface Arrangement {
  /** In the order of their rows. */
  parts: Part[];
  /** Small files that do not fill one more. They come last, together with whatever else the commit writes. */
  rest: KeptRows[];
}

const rowsIn = (spans: readonly DatedSpan[]) => sum(spans.map(({ start, end }) => end - start));
const keptBytes = ({ file, spans }: KeptRows) => (file.size * rowsIn(spans)) / file.rows;

/** Decides which staged files to adopt. `others` are the tables to which the commit writes more rows than these. */
export function arrange(
  offers: readonly Offer[],
  { org, fileBytes }: { org: string; fileBytes: number },
  others: ReadonlySet<Table>,
): Arrangement {
  const small = offers.filter(({ files, leastBytes }) => files.length > 0 && sum(files.map(keptBytes)) < leastBytes);
  const hasCompany = (offer: Offer) =>
    others.has(offer.table) || small.some((other) => other !== offer && other.table === offer.table);
  const stitched = new Set(small.filter(hasCompany));
  const parts: Part[] = [];
  for (const { files, isUntouched } of offers.filter((offer) => !stitched.has(offer))) {
    for (const kept of files) {
      const adopted = isUntouched && recordOf(kept, org);
      parts.push(adopted ? { adopted } : { rewritten: [kept] });
    }
  }
  let [rest, bytes] = [[] as KeptRows[], 0];
  for (const kept of [...stitched].flatMap(({ files }) => files)) {
    rest.push(kept);
    bytes += keptBytes(kept);
    if (bytes < fileBytes) continue;
    parts.push({ rewritten: rest });
    [rest, bytes] = [[], 0];
  }
  return { parts, rest };
}

/** Undefined unless every row stays, and all belong in one folder. */
function recordOf({ file, spans }: KeptRows, org: string): FileRecord | undefined {
  const { date } = spans[0] as DatedSpan;
  if (rowsIn(spans) < file.rows || spans.some((span) => span.date !== date)) return undefined;
  const path = tablePath(file.table, org, date, file.id);
  return { ...file, date, path, spans: spans.map(({ objectId, start, end }) => [objectId, end - start]) };
}
