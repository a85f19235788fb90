import { SHAPE } from '../../codecs/json/shape.js';
import type { Format, Original, StoredRow } from '../../formats/format.js';
import { grouped, plural } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import type { MaskCount, MessageOptions } from '../../model/message-options.js';
import { rowToJson } from '../../table/row-json.js';
import { shownColumnsOf } from '../../table/schema.js';
import { findMasks } from '../mask/find-masks.js';
import { type Masker, NotMaskable } from '../mask/masker.js';
import { keyMaker } from './event-key.js';
import { rowsOf } from './file-rows.js';
import { findOrder } from './order-value.js';
import type { Selection } from './selection.js';

export interface SelectedEvent {
  id: string;
  /** In milliseconds. Events with none come last. */
  time: number | null;
  /** The idempotency key. */
  key: string;
  message: Uint8Array;
  /** Its value of `--order-by`. */
  group?: string;
  properties?: Record<string, string>;
}

/** What was found while the messages were made. */
export interface MessageTally {
  /** Records that were put together from their columns, since their own bytes are gone. */
  inexact?: number;
  masked?: MaskCount[];
  notices: string[];
}

/** A stream's message, a line of an export, or a row of an export in columns. */
export type MessageUse = 'message' | 'line' | 'columns';

/** A format that names the column with its message has that as its original. */
export function originalOf({ original, delivery: { message } = {} }: Format): Original | undefined {
  if (original || message === undefined) return original;
  const bytesOf = ({ [message]: value }: StoredRow) =>
    value instanceof Uint8Array ? value : Buffer.from(String(value ?? ''));
  return { bytesOf, placesOf: () => ({ [message]: [] }) };
}

function isOriginalWanted(format: Format, { body, prefersOriginal }: MessageOptions, use: MessageUse): boolean {
  if (body === 'original' && !originalOf(format))
    throw new UsageError(`The format ${format.name} does not keep its records. Use --body row.`);
  if (body === 'original' && use === 'columns')
    throw new UsageError('--body original is for JSON lines. Add --as jsonl, or leave it out.');
  if (body || use === 'columns') return body === 'original';
  if (prefersOriginal) return originalOf(format) !== undefined;
  return format.original?.fromColumns !== undefined || (use === 'message' && format.delivery?.message !== undefined);
}

/** Makes of each selected row what is sent or written: its record or its columns, masked. */
export class Messages {
  readonly isOriginal: boolean;
  readonly original: Original | undefined;
  private readonly rowJson: (row: StoredRow) => Buffer;
  private readonly counts = { inexact: 0, unordered: 0, masked: [] as number[] };
  private masker!: Masker;
  private last?: { row: StoredRow; record: Uint8Array | undefined };
  private orderOf?: (row: StoredRow) => string | undefined;

  private constructor(
    readonly selection: Selection,
    private readonly options: MessageOptions,
    use: MessageUse,
  ) {
    const { format } = selection;
    this.original = originalOf(format);
    this.isOriginal = isOriginalWanted(format, options, use);
    const columns = shownColumnsOf('events', format);
    const toJson = rowToJson(columns);
    this.rowJson = (row) =>
      Buffer.from(
        toJson(
          String(row.org_id),
          columns.map(({ name }) => row[name] ?? null),
        ),
      );
  }

  /** Refuses a path that matches nothing in the table's files of the selected days. */
  static async of(selection: Selection, options: MessageOptions = {}, use: MessageUse = 'message'): Promise<Messages> {
    const messages = new Messages(selection, options, use);
    await messages.findPaths();
    return messages;
  }

  get hasMasks(): boolean {
    return this.options.masks !== undefined;
  }

  /** In event-time order, the same on every reading. */
  async *events(): AsyncGenerator<SelectedEvent> {
    const keyOf = keyMaker(this.selection.format);
    for await (const rows of this.rows()) {
      for (const row of rows) {
        const group = this.orderOf?.(row);
        if (this.orderOf && group === undefined) this.counts.unordered++;
        const made = this.counting(() => this.make(this.masker, row));
        yield {
          id: row._id as string,
          time: row._event_time as number | null,
          key: keyOf(row),
          group,
          ...this.checked(row, made),
        };
      }
    }
  }

  batches = () => this.selection.inTimeOrder(this.needsShapes);

  async *rows(): AsyncGenerator<Iterable<StoredRow>> {
    for await (const { columns, batch } of this.batches()) yield rowsOf(columns, batch);
  }

  messageOf = (row: StoredRow): Uint8Array =>
    this.checked(
      row,
      this.counting(() => this.make(this.masker, row)),
    ).message;

  maskedRow = (row: StoredRow): StoredRow => this.counting(() => this.masker.row(row));

  /** Of the rows that were made so far. */
  tally(): MessageTally {
    const { inexact, unordered } = this.counts;
    const masked = this.options.masks?.map((mask, index) => ({ ...mask, events: this.counts.masked[index] ?? 0 }));
    const notices = [
      ...(masked ?? []).map(
        ({ path, mode, events }) =>
          `--mask ${path}=${mode} found its path in ${grouped(events)} of ${plural(this.selection.count, 'event')}.`,
      ),
      inexact > 0 &&
        `${plural(inexact, 'event')} could only be put together from the columns, so the order of keys, escapes and nulls ` +
          `may differ, and a signature may not hold. ${this.whyGone()}`,
      unordered > 0 &&
        `--order-by has no value in ${plural(unordered, 'event')}. Those keep their order among themselves.`,
    ];
    return {
      ...(inexact > 0 && { inexact }),
      ...(masked && { masked }),
      notices: notices.filter((text) => text !== false),
    };
  }

  private get needsShapes(): boolean {
    return this.isOriginal && this.original?.needsShape === true;
  }

  private async findPaths(): Promise<void> {
    const { selection, options, original } = this;
    const rows = () => selection.allRows(this.needsShapes);
    this.masker = await findMasks(options, {
      format: selection.format,
      original,
      rows,
      make: (masker, row) => this.make(masker, row),
    });
    if (options.orderBy === undefined) return;
    // The value is taken after the masks, since it goes out as a group or a partition key.
    const unlessOpaque = (make: (row: StoredRow) => Uint8Array | undefined) => (row: StoredRow) => {
      try {
        return make(row);
      } catch (error) {
        if (error instanceof NotMaskable) return undefined;
        throw error;
      }
    };
    const record = (row: StoredRow) => {
      const bytes = this.recordOf(row);
      return bytes && this.masker.record(bytes, row);
    };
    const forms = [record, (row: StoredRow) => this.rowJson(this.masker.row(row))];
    this.orderOf = await findOrder(options.orderBy, forms.map(unlessOpaque), rows);
  }

  private hasOwnBytes = (row: StoredRow) => !this.original?.needsShape || typeof row[SHAPE] === 'string';

  /** A row's order and its message both need it. */
  private recordOf(row: StoredRow): Uint8Array | undefined {
    if (this.last?.row !== row) this.last = { row, record: this.rebuilt(row) };
    return this.last.record;
  }

  private rebuilt(row: StoredRow): Uint8Array | undefined {
    if (this.hasOwnBytes(row)) return this.original?.bytesOf(row);
    return this.original?.fromColumns && Buffer.from(this.original.fromColumns(row));
  }

  private make(masker: Masker, row: StoredRow): Partial<Pick<SelectedEvent, 'message' | 'properties'>> {
    if (!this.isOriginal) return { message: this.rowJson(masker.row(row)) };
    const record = this.recordOf(row);
    const properties = this.original?.propertiesOf?.(masker.row(row, { isRecordApart: true }));
    return {
      message: record && masker.record(record, row),
      ...(properties && Object.keys(properties).length > 0 && { properties }),
    };
  }

  private checked(row: StoredRow, { message, ...rest }: ReturnType<Messages['make']>) {
    const isInexact = this.isOriginal && !this.hasOwnBytes(row);
    if (isInexact) this.counts.inexact++;
    if (message && !(isInexact && this.options.body === 'original')) return { message, ...rest };
    const other = message ? 'Leave out --body to take the record as its columns give it.' : 'Or use --body row.';
    throw new UsageError(`The own bytes of the event ${String(row._id)} are not to be had. ${this.whyGone()} ${other}`);
  }

  private counting<T>(make: () => T): T {
    if (!this.hasMasks) return make();
    this.masker.met.clear();
    const made = make();
    for (const index of this.masker.met) this.counts.masked[index] = (this.counts.masked[index] ?? 0) + 1;
    return made;
  }

  private whyGone(): string {
    const cause = this.selection.sourceFailure ?? 'It has other records now.';
    return `An earlier release made this table, so they are read from the source, and that failed. ${cause} If the archive has moved, add --source.`;
  }
}
