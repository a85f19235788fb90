import type { Format } from '../../formats/format.js';
import type { Table } from '../../ledger/entry.js';
import { clipped, type Span } from '../../ledger/partition.js';
import { firstFrom, mapAhead } from '../../model/collections.js';
import { isFault, StalePlan } from '../../model/errors.js';
import type { Store } from '../../stores/store.js';
import { AlteredFile } from '../../table/committed-file.js';
import type { StagedFile } from '../../table/file-writer.js';
import { loadKeys } from '../../table/key-files.js';
import { KEY_WORDS, keysOfRows } from '../../table/keys.js';
import { loadDropped } from '../dropped-rows.js';
import type { PackFile, PackResult } from '../work-files.js';
import type { Deduped } from './dedupe-objects.js';

export type DatedSpan = Span & { date: string };

/** The rows of a staged file that go into the table, in the file's own row numbers. */
export interface KeptRows {
  file: StagedFile;
  spans: DatedSpan[];
}

export const goneOrDamaged = ({ staged }: StagedFile) => new StalePlan(`the staged file ${staged} is gone or damaged`);

export const stagedKeys = (store: Store, format: Format, file: StagedFile) =>
  loadKeys(store, format, file, file.staged).catch((error) => {
    throw isFault(error, 'missing') || error instanceof AlteredFile ? goneOrDamaged(file) : error;
  });

/** Where a converted pack's rows lie: in its files, or among those that its conversion dropped. */
export class StagedRows {
  private constructor(
    private readonly pack: PackResult,
    /** Of every event, dropped or not, in the pack's order. */
    readonly keys: Int32Array,
    private readonly dropped: Int32Array,
  ) {}

  static async load(store: Store, format: Format, pack: PackResult): Promise<StagedRows> {
    const files = pack.files.filter(({ table }) => table === 'events');
    const [dropped, ofFiles] = await Promise.all([
      loadDropped(store, pack),
      mapAhead(files, (file) => stagedKeys(store, format, file)),
    ]);
    const keys = new Int32Array(KEY_WORDS * eventsIn(pack));
    for (const [index, row] of dropped.rows.entries())
      keys.set(keysOfRows(dropped.keys, index, index + 1), KEY_WORDS * row);
    const staged = new StagedRows(pack, keys, dropped.rows);
    for (const [index, file] of files.entries())
      for (const { start, end, at } of staged.runsOf(file))
        keys.set(keysOfRows(ofFiles[index] as Int32Array, at, at + end - start), KEY_WORDS * start);
    return staged;
  }

  /** Whether the conversion dropped a row that the verdict keeps. */
  lacksRowOf({ kept }: Deduped): boolean {
    return kept.some(([start, end]) => firstFrom(this.dropped, start) < firstFrom(this.dropped, end));
  }

  /** For each of the table's files that holds a kept row of `objects`, none of which may lack one. */
  keptRows(table: Table, objects: readonly Deduped[]): KeptRows[] {
    const kept = objects.flatMap(({ id, kept, object: { date, rejects } }) =>
      (table === 'events' ? kept : [rejects]).map(([start, end]) => ({ objectId: id, date, start, end })),
    );
    const dropped = table === 'events' ? this.dropped : [];
    return this.pack.files
      .filter((file) => file.table === table)
      .map(({ ranges, ...file }) => {
        const spans: DatedSpan[] = [];
        let rowsBefore = 0;
        for (const [first, limit] of ranges) {
          const placeOf = (row: number) =>
            rowsBefore + row - first - (firstFrom(dropped, row) - firstFrom(dropped, first));
          for (const span of clipped(kept, first, limit)) {
            const [start, end, last] = [placeOf(span.start), placeOf(span.end), spans.at(-1)];
            if (last?.objectId === span.objectId && last.end === start) last.end = end;
            else if (end > start) spans.push({ ...span, start, end });
          }
          rowsBefore = placeOf(limit);
        }
        return { file, spans };
      })
      .filter(({ spans }) => spans.length > 0);
  }

  /** The runs of the pack's events that a file holds, each with its place `at` in the file. */
  private *runsOf({ ranges }: PackFile) {
    let at = 0;
    for (const [first, limit] of ranges) {
      for (let start = first, next = firstFrom(this.dropped, first); start < limit; next++) {
        const end = Math.min(limit, this.dropped[next] ?? limit);
        if (end > start) yield { start, end, at };
        at += end - start;
        start = end + 1;
      }
    }
  }
}

export const eventsIn = ({ files, dropped }: PackResult) =>
  files.reduce((count, { table, rows }) => count + (table === 'events' ? rows : 0), dropped?.rows ?? 0);
