// A list of records inside an object. A whole object is opened like a wrapper, and any other is streamed.

import { isUtf8 } from 'node:buffer';
import { type List, type ListChooser, listsIn } from '../json/lists.js';
import { PlainKernel } from '../json/plain-kernel.js';
import type { Stop } from '../json/record-reader.js';
import { CLOSE_ARRAY, COMMA, isSpace } from '../json/syntax.js';
import { endOfValue, itemsOf } from '../json/walk.js';
import { type Refusal, sizeInWords } from '../refusal.js';
import type { Opened, Payload } from '../wrappers/kinds.js';

/** What stands beside the list goes into the `_extra` of every row, so it must be small. */
const MOST_BESIDE = 4096;
const LIST_DEPTH = 3;
const NAME = 'list';

const BESIDE: Refusal = {
  reason: 'beside_records',
  detail: `The object holds more than ${sizeInWords(MOST_BESIDE)} beside its list of records. If those are events too, read them with another --records and --dest.`,
  uncounted: true,
};
const OTHER_LIST: Refusal = {
  ...BESIDE,
  detail:
    'Its list of records is empty, and another list is not. If those are events too, read them with another --records and --dest.',
};
const UNCLOSED: Refusal = {
  reason: 'truncated_record',
  detail:
    'The object ends inside its list of records, so more may have followed. Get the whole object, if there is one.',
  uncounted: true,
};

/** `around` is the object with its list emptied. */
const notesOf = (around: Buffer) => `{"wrapper":"${NAME}"${around.length > MOST_BESIDE ? '' : `,"in":${around}`}}`;

/** With `offset`, that of the object, each record gets its own. */
export function openWholeList(object: Buffer, { start }: List, offset?: number): Opened {
  const end = endOfValue(object, start);
  const around = Buffer.concat([object.subarray(0, start + 1), object.subarray(end - 1)]);
  const notes = notesOf(around);
  const payloads = itemsOf(object.subarray(start, end)).map(
    (value): Payload => ({
      ...{ form: 'json', value, notes, isItem: true },
      offset: offset === undefined ? offset : offset + value.byteOffset - object.byteOffset,
    }),
  );
  // Without a row, nothing would keep what stands beside the list.
  const hidesList = payloads.length === 0 && listsIn(around, LIST_DEPTH).some(({ first }) => first);
  const unread = around.length > MOST_BESIDE ? BESIDE : hidesList && OTHER_LIST;
  return { name: NAME, payloads, ...(unread && { unread: { raw: around, ...unread } }) };
}

/** The list of an object that is too long to hold, or is damaged. The splitter reads its items as any other records. */
export class StreamedList {
  readonly name = NAME;

  private constructor(
    readonly notes: string,
    private readonly depth: number,
  ) {}

  /** Moves into the list of the object that comes next, if it has one. */
  static async enter(stop: Stop, chooser: ListChooser): Promise<StreamedList | undefined> {
    const { window, probe } = stop;
    const { recordBytes, nesting } = probe.limits;
    const scan = await probe.scan(window.kept, recordBytes, nesting);
    const valid = window.view(window.kept, window.base + scan.faultAt);
    const list = chooser.choose(valid, valid.length < recordBytes);
    const head = list && valid.subarray(0, list.start + 1);
    if (!list || !head || !isUtf8(head)) return undefined;
    const notes = notesOf(Buffer.concat([head, Buffer.from(`]${'}'.repeat(list.path.length)}`)]));
    passOver(stop, head);
    return new StreamedList(notes, list.path.length);
  }

  /** Reads the list's end, or else damage. Returns whether the list goes on. */
  async read(stop: Stop): Promise<boolean> {
    const { window } = stop;
    if (window.byteAt(window.kept) === CLOSE_ARRAY) {
      const length = await window.search(window.kept, stop.probe.limits.recordBytes, (bytes) => this.tailIn(bytes));
      if (length) passOver(stop, window.view(window.kept, window.kept + length));
      else if (!(await rejectTrailingComma(stop))) await stop.readDamage();
      return false;
    }
    await stop.readDamage('list');
    // A record that follows no comma is the next object of the stream, after a list that was cut.
    let last = window.kept - 1;
    while (last > window.base && isSpace(window.byteAt(last))) last--;
    return window.byteAt(last) === COMMA && window.kept < window.end;
  }

  end(stop: Stop): void {
    stop.reject(stop.window.end, new Uint8Array(0), UNCLOSED);
  }

  /** The length of what closes the list and its object. Null where it is damaged, and undefined where it is cut. */
  private tailIn(bytes: Buffer): number | null | undefined {
    const opening = Buffer.from(`${'{"":'.repeat(this.depth)}[`);
    const kernel = new PlainKernel();
    const text = kernel.allocate(opening.length + bytes.length);
    Buffer.concat([opening, bytes]).copy(text);
    const { stop, next } = kernel.scan(text, 0, opening.length + bytes.length, 512 + this.depth, 1);
    return stop === 'paused' ? next - opening.length : stop === 'cut' ? undefined : null;
  }
}

async function rejectTrailingComma(stop: Stop): Promise<boolean> {
  const { window } = stop;
  const [tail] = /^\](?:\s*\})*\s*,(?:\s*\})+/.exec((await window.peek(window.kept, 256)).toString('latin1')) ?? [];
  if (!tail) return false;
  const detail = 'A trailing comma follows the list of records, which JSON does not allow. No record is lost by it.';
  stop.reject(window.kept, window.view(window.kept, window.kept + tail.length), { reason: 'invalid_json', detail });
  window.kept += tail.length;
  return true;
}

function passOver(stop: Stop, bytes: Buffer): void {
  if (bytes.length > MOST_BESIDE) stop.reject(stop.window.kept, bytes, BESIDE);
  else stop.space(bytes.length);
  stop.window.kept += bytes.length;
}
