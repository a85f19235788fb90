import { type JsonTree, TREE } from '../../codecs/json/tree.js';
import type { ReadContext } from '../../codecs/record-sink.js';
import { parseIsoTime } from '../../codecs/times/iso-time.js';
import type { BytesBuilder, ColumnBuilder, Int64Builder } from '../../model/column-builders.js';
import { COLUMNS } from './columns.js';

const { ABSENT, NODE_SLOTS } = TREE;

type Builders = {
  [Spec in (typeof COLUMNS)[number] as Spec['name']]: Spec['type'] extends 'timestamp' ? Int64Builder : BytesBuilder;
};

/** A value of a record. */
export interface Field {
  tree: JsonTree;
  node: number;
}

/** Values that are known to fit their columns. Plain numbers are nodes of `tree`. */
export interface Row {
  eventClass: string;
  tree: JsonTree;
  timestamp: number;
  source: number;
  account: number;
  id: number;
  from: number;
  to: number;
  headerId: number;
  subject: number;
  time: Field;
  type: Field;
  subclass: Field;
  recipients: Field;
  data: Field;
  hash: string;
  extra: string | undefined;
}

const S3_URL = /^s3:\/\/([^/]+)\/?(.*)$/s;

/** Fills the columns for the events of one object. */
export class RowWriter {
  private readonly to: Builders;
  private readonly runTime: number;
  private readonly bucket: string | undefined;
  private readonly filename: Buffer;

  constructor(builders: readonly ColumnBuilder[], { key, origin }: ReadContext) {
    this.to = Object.fromEntries(
      COLUMNS.map(({ name }, index) => [name, builders.at(name === '_extra' ? -1 : index)]),
    ) as Builders;
    const [, bucket, folder = origin?.source] = S3_URL.exec(origin?.source ?? '') ?? [];
    this.runTime = origin?.runTime ?? Number.NaN;
    this.bucket = bucket;
    this.filename = Buffer.from(folder ? `${folder.replace(/\/$/, '')}/${key}` : key);
  }

  /** Returns the event's time, or NaN. */
  add(row: Row): number {
    const { to } = this;
    const { tree } = row;
    const time = timeOf(row.time);
    to.event_class.addText(row.eventClass);
    addTime(to.etl_time, this.runTime);
    addText(to.timestamp, tree, row.timestamp);
    addText(to.source, tree, row.source);
    addText(to.account, tree, row.account);
    addText(to.message_id, tree, row.id);
    addList(to.from, tree, row.from);
    addList(to.to, tree, row.to);
    addText(to.messageId, tree, row.headerId);
    addText(to.subject, tree, row.subject);
    addText(to.event_time, row.time.tree, row.time.node);
    addOptional(to.event_type, lowerCased(row.type));
    addOptional(to.event_subclass, lowerCased(row.subclass));
    if (row.recipients.node === ABSENT) to.event_recipients.addText('[]');
    else addJson(to.event_recipients, row.recipients);
    addJson(to.event_data, row.data);
    addOptional(to.bucket, this.bucket);
    to.filename.addSpan(this.filename, 0, this.filename.length);
    addTime(to.completion_time, time);
    to.content_hash.addText(row.hash);
    addOptional(to._extra, row.extra);
    return time;
  }
}

const lowerCased = ({ tree, node }: Field) => (node === ABSENT ? undefined : tree.text(node).toLowerCase());

function timeOf({ tree, node }: Field): number {
  if (!tree.isString(node)) return Number.NaN;
  if (tree.isEscaped(node)) return parseIsoTime(Buffer.from(tree.text(node)));
  return parseIsoTime(tree.bytes, tree.start(node) + 1, tree.end(node) - 1);
}

function addTime(builder: Int64Builder, time: number): void {
  if (Number.isNaN(time)) builder.addNull();
  else builder.add(time);
}

function addOptional(builder: BytesBuilder, text: string | undefined): void {
  if (text === undefined) builder.addNull();
  else builder.addText(text);
}

function addJson(builder: BytesBuilder, { tree, node }: Field): void {
  if (node === ABSENT) builder.addNull();
  else builder.addSpan(tree.bytes, tree.start(node), tree.end(node));
}

function addText(builder: BytesBuilder, tree: JsonTree, node: number): void {
  if (!tree.isString(node)) addJson(builder, { tree, node });
  else if (tree.isEscaped(node)) builder.addText(tree.text(node));
  else builder.addSpan(tree.bytes, tree.start(node) + 1, tree.end(node) - 1);
}

/** A lone address counts as a list of one. */
function addList(builder: BytesBuilder, tree: JsonTree, node: number): void {
  if (node === ABSENT) builder.addNull();
  else if (isCompactListOfOne(tree, node)) builder.addSpan(tree.bytes, tree.start(node), tree.end(node));
  else builder.addList((tree.isArray(node) ? tree.children(node) : [node]).map((item) => tree.text(item)));
}

/** True for `["text"]` with no white space or escapes, which is already in the column's format and can be copied. */
function isCompactListOfOne(tree: JsonTree, node: number): boolean {
  const item = node + NODE_SLOTS;
  if (tree.next(node) !== item + NODE_SLOTS || tree.isEscaped(item)) return false;
  return tree.start(item) === tree.start(node) + 1 && tree.end(item) === tree.end(node) - 1;
}
