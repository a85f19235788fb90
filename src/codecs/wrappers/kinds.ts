import * as layout from '../json/kernel.js';
import { OPEN_OBJECT } from '../json/syntax.js';
import type { Refusal } from '../refusal.js';
import { Members } from './members.js';
import type { Wrapping } from './wrapping.js';

const { FIELD_SLOTS, KEY_END, KEY_START, RECORD_NEXT, RECORD_SLOTS } = layout;

/**
 * `json`: a value as written. `string`: a JSON string that holds a record or text. `base64`: one that holds a stream.
 * `bytes`: a stream.
 */
export interface Payload extends Wrapping {
  form: 'json' | 'string' | 'base64' | 'bytes';
  value: Buffer;
  /** It is an item of a list of records, at this offset where that is known. */
  isItem?: true;
  offset?: number;
}

/** An opened wrapper. One with no payloads, such as a control message, is skipped. */
export interface Opened {
  name: string;
  payloads: Payload[];
  /** What it holds besides, where that is too much for the notes. */
  unread?: Refusal & { raw: Buffer };
}

/** `strict` is for formats that accept any object as a record: it also requires the metadata fields that AWS adds. */
type Opener = (members: Members, strict: boolean, whole: Buffer) => Opened | undefined;

const note = (name: string, members: string) => `{"wrapper":"${name}"${members}}`;
const nothing = (name: string): Opened => ({ name, payloads: [] });

function single(name: string, members: Members, key: string, form: Payload['form'], envelope?: Buffer): Opened {
  const notes = note(name, members.without(key));
  return { name, payloads: [{ form, value: members.value(key) as Buffer, notes, envelope }] };
}

const firehoseError: Opener = (members, strict) => {
  const coded = members.has('errorCode') || members.has('lastErrorCode');
  if (!coded || !members.isText('rawData') || (strict && !members.has('attemptsMade'))) return undefined;
  return single('firehose_error', members, 'rawData', 'base64');
};

const cloudWatchLogs: Opener = (members) => {
  const name = 'cloudwatch_logs';
  const type = members.has('logEvents') && members.has('logGroup') && members.text('messageType');
  if (type === 'CONTROL_MESSAGE') return nothing(name);
  const events = type === 'DATA_MESSAGE' ? members.items('logEvents')?.map((item) => Members.of(item)) : undefined;
  if (!events?.every((event) => event.isText('message'))) return undefined;
  const shared = members.without('logEvents');
  const payloads = events.map(
    (event): Payload => ({
      form: 'string',
      value: event.value('message') as Buffer,
      notes: note(name, shared + event.without('message')),
      id: event.text('id'),
      time: Number(event.value('timestamp')?.toString()),
    }),
  );
  return { name, payloads };
};

const TOPIC_CHECK = Buffer.from('"Successfully validated SNS topic for Amazon SES event publishing');

function notification(members: Members): Opened | undefined {
  if (!members.isText('Message')) return undefined;
  const isCheck = members.value('Message')?.subarray(0, TOPIC_CHECK.length).equals(TOPIC_CHECK);
  return isCheck ? nothing('sns') : single('sns', members, 'Message', 'string');
}

const sns: Opener = (members, strict) => {
  if (strict && !members.has('TopicArn')) return undefined;
  const type = members.text('Type');
  if (type === 'SubscriptionConfirmation' || type === 'UnsubscribeConfirmation') return nothing('sns');
  return type === 'Notification' ? notification(members) : undefined;
};

const snsToLambda: Opener = (members, strict) => {
  if (!members.has('Sns') || (strict && members.text('EventSource') !== 'aws:sns')) return undefined;
  const opened = notification(Members.of(members.value('Sns')));
  for (const payload of opened?.payloads ?? [])
    payload.notes = `${note('sns_lambda', members.without('Sns'))},${payload.notes}`;
  return opened;
};

const sqs: Opener = (members, strict) => {
  const received = members.isText('Body') && (!strict || members.has('ReceiptHandle') || members.has('MD5OfBody'));
  if (received) return single('sqs', members, 'Body', 'string');
  const delivered = members.isText('body') && (!strict || members.text('eventSource') === 'aws:sqs');
  return delivered ? single('sqs', members, 'body', 'string') : undefined;
};

const ITEM_OPENERS = [snsToLambda, sqs];

/** A batch needs at least one SNS or SQS message among its items. Any other item is read as a plain record. */
const batch: Opener = (members, strict) => {
  const key = members.has('Records') ? 'Records' : 'Messages';
  const items = members.items(key) ?? [];
  const opened = items.map((item) => firstOf(ITEM_OPENERS, Members.of(item), strict, item));
  const name = opened.find(Boolean)?.name;
  if (!name) return undefined;
  const rest = members.without(key);
  const shared = note('batch', rest);
  const payloads = items.map((value, index): Payload => {
    const [payload] = opened[index]?.payloads ?? [];
    if (!payload) return { form: 'json', value, notes: shared };
    return rest ? { ...payload, notes: `${shared},${payload.notes}` } : payload;
  });
  return { name, payloads };
};

const EVENT_BRIDGE_KEYS = ['id', 'source', 'account', 'time', 'region'];
const SES_ACCOUNT_EVENTS = /^(?:Advisor|Sending Status)/i;

const eventBridge: Opener = (members, _strict, whole) => {
  const type = members.text('detail-type');
  if (type === undefined || members.value('detail')?.[0] !== OPEN_OBJECT) return undefined;
  const fromSes = members.text('source') === 'aws.ses';
  if (!fromSes && !EVENT_BRIDGE_KEYS.every((key) => members.has(key))) return undefined;
  if (fromSes && SES_ACCOUNT_EVENTS.test(type)) return nothing('eventbridge');
  return single('eventbridge', members, 'detail', 'json', whole);
};

const sesNotice: Opener = (members, strict) => {
  const type = members.text('notificationType');
  return type === 'AmazonSnsSubscriptionSucceeded' || (type === 'Received' && !strict) ? nothing('sns') : undefined;
};

const OPENERS: Opener[] = [
  ...[sns, eventBridge, firehoseError, cloudWatchLogs, batch, sesNotice, snsToLambda],
  // Outside a batch, a `body` key alone does not identify SQS, so the check is always strict.
  (members, _strict, whole) => sqs(members, true, whole),
];

/** CloudTrail's proof of its log files, which lies among them. */
const cloudTrailDigest: Opener = (members) =>
  ['digestS3Bucket', 'digestStartTime', 'logFiles'].every((key) => members.has(key))
    ? nothing('cloudtrail_digest')
    : undefined;

/** A route to storage writes `Body` as JSON where the device named that content type, and else in base64. */
const iotHub: Opener = (members, _strict, whole) => {
  const timeText = members.text('EnqueuedTimeUtc');
  const form = members.isText('Body') ? 'base64' : members.value('Body')?.[0] === OPEN_OBJECT && 'json';
  if (!timeText || !form || !members.has('SystemProperties')) return undefined;
  const { name, payloads } = single('iot_hub', members, 'Body', form, whole);
  return { name, payloads: payloads.map((payload) => ({ ...payload, timeText })) };
};

const REVISED_OPENERS = [...OPENERS, cloudTrailDigest, iotHub];

function firstOf(openers: readonly Opener[], members: Members, strict: boolean, whole: Buffer): Opened | undefined {
  for (const open of openers) {
    const opened = open(members, strict, whole);
    if (opened) return opened;
  }
  return undefined;
}

/** In strict mode, every wrapper has one of these keys. */
const MARKER_KEYS = [
  'rawData',
  'logEvents',
  'TopicArn',
  'Sns',
  'Records',
  'Messages',
  'detail-type',
  'notificationType',
]
  .concat('ReceiptHandle', 'MD5OfBody', 'eventSource', 'digestS3Bucket', 'EnqueuedTimeUtc')
  .map((key) => Buffer.from(key));
/** A quick filter: for each first byte, a bit mask of the lengths of the marker keys that start with it. */
const MARKER_KEY_LENGTHS = new Int32Array(256);
for (const marker of MARKER_KEYS)
  MARKER_KEY_LENGTHS[marker[0] as number] = (MARKER_KEY_LENGTHS[marker[0] as number] as number) | (1 << marker.length);

function hasMarkerKey(bytes: Buffer, spans: Int32Array, record: number): boolean {
  const last = spans[record + RECORD_NEXT] as number;
  for (let field = record + RECORD_SLOTS; field < last; field += FIELD_SLOTS) {
    const start = spans[field + KEY_START] as number;
    const length = (spans[field + KEY_END] as number) - start;
    if (((MARKER_KEY_LENGTHS[bytes[start] as number] as number) >> length) & 1 && isMarkerKey(bytes, start, length))
      return true;
  }
  return false;
}

function isMarkerKey(bytes: Buffer, start: number, length: number): boolean {
  for (const marker of MARKER_KEYS) {
    let at = 0;
    while (marker.length === length && at < length && marker[at] === bytes[start + at]) at++;
    if (at === marker.length) return true;
  }
  return false;
}

/** Undefined where the record is no wrapper. The payloads are views of `bytes`. */
export function openWrapper(
  bytes: Buffer,
  spans: Int32Array,
  record: number,
  strict: boolean,
  isRevised: boolean,
): Opened | undefined {
  if (strict && !hasMarkerKey(bytes, spans, record)) return undefined;
  const whole = bytes.subarray(spans[record + layout.RECORD_START], spans[record + layout.RECORD_END]);
  return firstOf(isRevised ? REVISED_OPENERS : OPENERS, Members.ofRecord(bytes, spans, record), strict, whole);
}
