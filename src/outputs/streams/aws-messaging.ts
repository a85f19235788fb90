// What SQS and SNS have in common.

import { isUtf8 } from 'node:buffer';
import { isOurs } from '../../model/errors.js';
import { failureOf, isRetryable } from '../../stores/aws/errors.js';
import { ACCEPTED, type Message, REQUEST_TIMEOUT_MS, type Receipt, type StreamOptions } from './stream.js';

const THROTTLED = /Throttl|OverLimit|LimitExceeded/;
const OF_THE_MESSAGE = /InvalidMessageContents|InvalidParameter|MissingParameter|TooLong/;

export const requestHandler = { connectionTimeout: 5000, socketTimeout: REQUEST_TIMEOUT_MS };

/** The last part of an ARN, a queue URL or one of our own URLs. */
export const nameIn = (url: string) => url.replace(/.*[:/]/, '');

/**
 * On a FIFO queue or topic, one message group keeps the order. The deduplication id includes the replay's id, so the
 * service drops what a crash repeats, but not what a new replay sends.
 */
export function messageFields(url: string, { key }: Message, { runId }: StreamOptions) {
  return {
    MessageAttributes: { 'Idempotency-Key': { DataType: 'String', StringValue: key } },
    ...(url.endsWith('.fifo') && { MessageGroupId: 'salvage', MessageDeduplicationId: `${runId}-${key}` }),
  };
}

export async function sendText(
  { body }: Message,
  { signal, actions }: StreamOptions & { actions: string },
  send: (text: string) => Promise<unknown>,
): Promise<Receipt> {
  if (!isUtf8(body)) return { kind: 'refused', status: 'NotText', answer: 'A message must be UTF-8 text.' };
  try {
    await send(body.toString());
    return ACCEPTED;
  } catch (error) {
    signal.throwIfAborted();
    if (isOurs(error)) throw error;
    const failure = failureOf(error);
    const { code, message: answer, status } = failure;
    if (THROTTLED.test(code) || isRetryable(failure)) return { kind: 'later', why: `The request failed (${code}).` };
    if (OF_THE_MESSAGE.test(code) || status === 413) return { kind: 'refused', status: code, answer };
    const why = `The target answered ${code}. Check its name, --region and the keys, which must allow ${actions}.`;
    return { kind: 'stop', why, answer };
  }
}
