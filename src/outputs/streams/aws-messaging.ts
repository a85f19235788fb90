// What SQS and SNS have in common.

import { isUtf8 } from 'node:buffer';
import { isOurs } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';
import { TLS_FAULT } from '../../network/faults.js';
import { type AwsFailure, failureOf, isRetryable, isThrottled, isUnanswered } from '../../stores/aws/errors.js';
import { PROXY_WANTS_LOGIN, tlsFailed } from './network-receipts.js';
import { ACCEPTED, type Message, type Receipt, type Stream, type StreamOptions } from './stream.js';

const OF_THE_MESSAGE = /InvalidMessageContents|InvalidParameter|MissingParameter|TooLong/;
const NOT_TEXT: Receipt = { kind: 'refused', status: 'NotText', answer: 'A message must be UTF-8 text.' };
/** A batch holds 256 KiB with its attributes. One that is still too long is split. */
const BATCH_LIMITS = { messages: 10, bytes: 240 * 1024 };
const MOST_ATTRIBUTES = 10;
const KEY_ATTRIBUTE = 'Idempotency-Key';
const ATTRIBUTE_NAME = /^(?!aws\.|amazon\.|idempotency-key$)(?=.{1,256}$)[\w-]+(?:\.[\w-]+)*$/i;
const ATTRIBUTE_VALUE = /^[^\p{Cc}\p{Cs}\ufffe\uffff]+$/u;
const GROUP_ID = /^[!-~]{1,128}$/;

/** The last part of an ARN, a queue URL or one of our own URLs. */
export const nameIn = (url: string) => url.replace(/.*[:/]/, '');

/** Properties that the services would not take one by one go together, as JSON. */
function attributesOf({ key, properties = {} }: Message) {
  const own = Object.entries(properties);
  const fit =
    own.length < MOST_ATTRIBUTES &&
    own.every(([name, value]) => ATTRIBUTE_NAME.test(name) && ATTRIBUTE_VALUE.test(value));
  const all = [[KEY_ATTRIBUTE, key], ...(fit ? own : [['Properties', JSON.stringify(properties)]])];
  return Object.fromEntries(all.map(([name, StringValue]) => [name, { DataType: 'String', StringValue }]));
}

/**
 * On a FIFO queue or topic, a message group keeps the order. The deduplication id includes the replay's id, so the
 * service drops what a crash repeats, but not what a new replay sends.
 */
function fieldsOf(message: Message, isFifo: boolean, { runId }: StreamOptions) {
  const { group = 'salvage', key } = message;
  return {
    MessageAttributes: attributesOf(message) as Record<string, { DataType: string; StringValue: string }>,
    ...(isFifo && {
      MessageGroupId: GROUP_ID.test(group) ? group : sha256(group),
      MessageDeduplicationId: `${runId}-${key}`,
    }),
  };
}

type Entry = { text: string; fields: ReturnType<typeof fieldsOf> };

export interface MessagingService {
  /** The permissions that sending needs, for a message. */
  actions: string;
  sendOne(entry: Entry): Promise<unknown>;
  sendBatch(entries: (Entry & { Id: string })[]): Promise<{
    Successful?: { Id?: string }[];
    Failed?: { Id?: string; Code?: string; Message?: string; SenderFault?: boolean }[];
  }>;
  close(): void;
}

function receiptOf(failure: AwsFailure, actions: string): Receipt {
  const { code, message: answer, status } = failure;
  if (TLS_FAULT.test(code)) return tlsFailed(code);
  if (status === 407) return PROXY_WANTS_LOGIN;
  const isThrottle = isThrottled(failure);
  if (isRetryable(failure))
    return { kind: 'later', why: `The request failed (${code}).`, isThrottle, isUnanswered: isUnanswered(failure) };
  if (OF_THE_MESSAGE.test(code) || status === 413) return { kind: 'refused', status: code, answer };
  const why = `The target answered ${code}. Check its name, --region and the keys, which must allow ${actions}.`;
  return { kind: 'stop', why, answer };
}

async function receiptsFor(entries: Entry[], service: MessagingService): Promise<Receipt[]> {
  if (entries.length <= 1) return Promise.all(entries.map((entry) => service.sendOne(entry).then(() => ACCEPTED)));
  const { Successful = [], Failed = [] } = await service.sendBatch(
    entries.map((entry, at) => ({ ...entry, Id: String(at) })),
  );
  return entries.map((_, at) => {
    const failed = Failed.find(({ Id }) => Id === String(at));
    if (!failed && Successful.some(({ Id }) => Id === String(at))) return ACCEPTED;
    const { Code: name = 'Unconfirmed', Message: message = '', SenderFault } = failed ?? {};
    return receiptOf(
      failureOf({ name, message, $metadata: { httpStatusCode: SenderFault ? 400 : 500 } }),
      service.actions,
    );
  });
}

export function messagingStream(url: string, options: StreamOptions, service: MessagingService): Stream {
  const isFifo = url.endsWith('.fifo');
  const send = async (messages: readonly Message[]) => {
    const texts = messages.filter(({ body }) => isUtf8(body));
    const entries = texts.map((message) => ({
      text: message.body.toString(),
      fields: fieldsOf(message, isFifo, options),
    }));
    const receipts = await receiptsFor(entries, service).catch((error: unknown) => {
      options.signal.throwIfAborted();
      if (isOurs(error)) throw error;
      const receipt = receiptOf(failureOf(error), service.actions);
      return entries.map((): Receipt => (receipt.kind === 'refused' ? { ...receipt, isOfRequest: true } : receipt));
    });
    return messages.map((message) => (texts.includes(message) ? (receipts.shift() as Receipt) : NOT_TEXT));
  };
  return { limits: BATCH_LIMITS, hasGroups: isFifo, send, close: service.close };
}
