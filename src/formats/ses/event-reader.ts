import { RECORD_END, RECORD_START } from '../../codecs/json/kernel.js';
import { JsonTree, TREE } from '../../codecs/json/tree.js';
import { unescaped } from '../../codecs/json/values.js';
import type { ReadContext, RecordSink } from '../../codecs/record-sink.js';
import type { Refusal } from '../../codecs/refusal.js';
import { HOW_TO_REPAIR } from '../../codecs/refusal.js';
import type { JsonReader } from '../../codecs/wrappers/read-json.js';
import { extraOf, type Wrapping } from '../../codecs/wrappers/wrapping.js';
import type { BytesBuilder } from '../../model/column-builders.js';
import { canonicalHash, withMinimalEscapes } from './canonical.js';
import { CLASSES, type EventClass, knownClass } from './classes.js';
import { COLUMNS } from './columns.js';
import { addShape } from './record.js';
import { type Row, RowWriter } from './row.js';

const { ABSENT, NODE_SLOTS, ROOT } = TREE;

/** Inbound mail, and the notice that a topic was set up. */
const NOT_EVENTS = ['received', 'amazonsnssubscriptionsucceeded'];
const TYPE_KEYS = ['eventType', 'notificationType'];

// A record is dealt with in one synchronous call, so all readers can share these.
const [original, normalised, quoted] = [new JsonTree(), new JsonTree(), new JsonTree()];

/** Turns SES's event records and notifications into rows. */
export class EventReader implements JsonReader {
  private readonly rows: RowWriter;
  /** The path of a field of the current record that its column cannot hold. */
  private invalidField: string | undefined;

  constructor(
    private readonly sink: RecordSink,
    context: ReadContext,
    private readonly classes?: readonly string[],
  ) {
    this.rows = new RowWriter(sink.columns, context);
  }

  isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean {
    const tree = treeOf(bytes, spans, record);
    return classOf(tree) !== undefined && tree.isObject(tree.member(ROOT, 'mail'));
  }

  take(bytes: Buffer, spans: Int32Array, record: number, offset: number, wrapping?: Wrapping): Refusal | undefined {
    const tree = treeOf(bytes, spans, record);
    const eventClass = classOf(tree);
    if (eventClass === undefined) return notAnEvent(offset, 'eventType or notificationType');
    const mail = tree.member(ROOT, 'mail');
    const id = tree.member(mail, 'messageId');
    const isEvent = !NOT_EVENTS.includes(eventClass);
    if (isEvent && (id === ABSENT || (tree.isString(id) && tree.end(id) - tree.start(id) === 2))) {
      return notAnEvent(offset, 'mail.messageId');
    }
    if (!isEvent || this.classes?.includes(eventClass) === false) {
      this.sink.skip();
      return undefined;
    }
    this.invalidField = undefined;
    const row = this.rowOf(tree, eventClass, mail, wrapping);
    if (this.invalidField) {
      const cause = `${this.invalidField} of the record at byte ${offset} cannot be stored as text without loss.`;
      return { reason: 'invalid_field', detail: `${cause} ${HOW_TO_REPAIR}` };
    }
    const { columns } = this.sink;
    if (columns.length > COLUMNS.length) addShape(columns.at(-2) as BytesBuilder, original, row);
    this.sink.event(offset, this.rows.add(row), bytes, original.start(ROOT), original.end(ROOT));
    return undefined;
  }

  private rowOf(tree: JsonTree, eventClass: string, mail: number, wrapping: Wrapping | undefined): Row {
    const known = CLASSES.get(eventClass);
    const kind: Partial<EventClass> = known ?? {};
    const detail = known ? tree.member(ROOT, known.detail) : guessDetail(tree, eventClass);
    // Some writers store the detail as a string of JSON.
    const inner = holdsObject(tree, detail);
    const [details, data] = inner ? [inner, ROOT] : [tree, detail];
    const field = (name: string | undefined) => ({
      tree: details,
      node: name ? this.text(details, data, name, `${kind.detail ?? 'detail'}.`) : ABSENT,
    });
    const timestamp = this.text(tree, mail, 'timestamp', 'mail.');
    const ownTime = field('timestamp');
    const headers = tree.member(mail, 'commonHeaders');
    const extra = unknownMembers(tree, mail, detail);
    return {
      eventClass,
      tree,
      timestamp,
      source: this.text(tree, mail, 'source', 'mail.'),
      account: this.text(tree, mail, 'sendingAccountId', 'mail.'),
      id: this.text(tree, mail, 'messageId', 'mail.'),
      from: this.list(tree, headers, 'from'),
      to: this.list(tree, headers, 'to'),
      headerId: this.text(tree, headers, 'messageId', 'mail.commonHeaders.'),
      subject: this.text(tree, headers, 'subject', 'mail.commonHeaders.'),
      time: kind.untimed || (!known && ownTime.node === ABSENT) ? { tree, node: timestamp } : ownTime,
      type: field(kind.type),
      subclass: field(kind.subclass),
      recipients: { tree: inner ?? original, node: kind.recipients ? details.member(data, kind.recipients) : ABSENT },
      data: { tree: inner ?? original, node: data },
      hash: canonicalHash(tree),
      extra: wrapping ? extraOf(wrapping, extra) : extra,
    };
  }

  private text(tree: JsonTree, parent: number, name: string, path: string): number {
    const node = tree.member(parent, name);
    if (node !== ABSENT && !fitsText(tree, node)) this.invalidField ??= path + name;
    return node;
  }

  private list(tree: JsonTree, headers: number, name: string): number {
    const node = tree.member(headers, name);
    const items = tree.isArray(node) ? tree.children(node) : [node];
    if (node !== ABSENT && !items.every((item) => tree.isString(item) && fitsText(tree, item))) {
      this.invalidField ??= `mail.commonHeaders.${name}`;
    }
    return node;
  }
}

/**
 * Parses a record and returns it with minimal escapes. `original` keeps the source text, with the same node numbers.
 */
function treeOf(bytes: Buffer, spans: Int32Array, record: number): JsonTree {
  original.parse(bytes, spans[record + RECORD_START] as number, spans[record + RECORD_END] as number);
  return withMinimalEscapes(original, normalised);
}

function notAnEvent(offset: number, lacking: string): Refusal {
  const detail = `The record at byte ${offset} has no ${lacking}. Check that the source holds SES events, or use --format json.`;
  return { reason: 'not_ses_event', detail };
}

function classOf(tree: JsonTree): string | undefined {
  for (const key of TYPE_KEYS) {
    const node = tree.member(ROOT, key);
    const name = tree.isString(node) && fitsText(tree, node) && tree.text(node).toLowerCase();
    if (name) return CLASSES.has(name) ? name : (knownClass(name) ?? name);
  }
  return undefined;
}

/** A number or a boolean is kept as written. Half of a surrogate pair has no UTF-8. */
function fitsText(tree: JsonTree, node: number): boolean {
  if (tree.isObject(node) || tree.isArray(node)) return false;
  return !tree.isEscaped(node) || unescaped(tree.bytes, tree.start(node), tree.end(node)) !== undefined;
}

/** For a class that we do not know: the member that is named after it, else the first object beside `mail`. */
function guessDetail(tree: JsonTree, eventClass: string): number {
  const others = tree.children(ROOT).filter((node) => tree.isObject(node) && !tree.isNamed(node, 'mail'));
  const key = `"${eventClass.replaceAll(' ', '')}"`;
  return others.find((node) => tree.memberText(node).toLowerCase().startsWith(key)) ?? others[0] ?? ABSENT;
}

function holdsObject(tree: JsonTree, node: number): JsonTree | undefined {
  if (!tree.isString(node) || !fitsText(tree, node)) return undefined;
  const text = tree.text(node);
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  const bytes = Buffer.from(text);
  return quoted.parse(bytes, 0, bytes.length).isObject(ROOT) ? quoted : undefined;
}

function unknownMembers(tree: JsonTree, mail: number, detail: number): string | undefined {
  const isKnown = (node: number) =>
    node === mail || node === detail || TYPE_KEYS.some((key) => tree.isNamed(node, key));
  let members = '';
  for (let node = ROOT + NODE_SLOTS; node < tree.next(ROOT); node = tree.next(node)) {
    if (!isKnown(node)) members += `,${original.memberText(node)}`;
  }
  return members ? `{${members.slice(1)}}` : undefined;
}
