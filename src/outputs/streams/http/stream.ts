import type { IncomingMessage } from 'node:http';
import { UsageError } from '../../../model/errors.js';
import { agentFor, clientOf } from '../../../network/agent.js';
import { NOT_CONNECTED, TLS_FAULT } from '../../../network/faults.js';
import { throughProxy } from '../../../network/proxy.js';
import { PROXY_WANTS_LOGIN, tlsFailed } from '../network-receipts.js';
import {
  ACCEPTED,
  ANSWER_LENGTH,
  type Message,
  REQUEST_TIMEOUT_MS,
  type Receipt,
  type Stream,
  type StreamOptions,
  type StreamSpec,
} from '../stream.js';
import { optionsSchema } from './options.js';
import { batchOf, fitsBatch, type Payload, single } from './payload.js';
import { secretsOf } from './secrets.js';
import { signatureHeaders } from './signature.js';

/** More than is kept, so that a secret is scrubbed whole before the answer is cut. */
const READ_BYTES = 16 * 1024;
const BATCH_BYTES = 4 * 2 ** 20;
const NOT_JSON: Receipt = { kind: 'refused', status: 'NotJson', answer: 'A batch holds only JSON.' };

/** Seconds, or an HTTP date, which is measured against the server's own clock where it tells the time. */
export function retryAfterMs({ 'retry-after': after = '', date = '' }: IncomingMessage['headers']): number | undefined {
  if (/^\d+(\.\d+)?$/.test(after)) return Number(after) * 1000;
  if (!/\d\d:\d\d/.test(after)) return undefined;
  const until = Date.parse(/\d{4}$/.test(after) && !/[+-]\d{4}$/.test(after) ? `${after} GMT` : after);
  return Number.isNaN(until) ? undefined : Math.max(0, until - (Date.parse(date) || Date.now()));
}

function receiptOf({ statusCode: status = 0, headers }: IncomingMessage, answer: string): Receipt {
  const why = `The target answered ${status}.`;
  if (status >= 200 && status < 300) return ACCEPTED;
  if (status === 408 || status === 429 || status >= 500) {
    // A gateway's 502 or 504 says that the server behind it gave no answer.
    const isUnanswered = status === 502 || status === 504;
    return { kind: 'later', why, afterMs: retryAfterMs(headers), isThrottle: status === 429, isUnanswered };
  }
  if (status === 407) return PROXY_WANTS_LOGIN;
  if (status === 401 || status === 403)
    return { kind: 'stop', why: `${why} Check the credentials; --header-env sends a header.`, answer };
  if (status < 400) return { kind: 'stop', why: `${why} Redirects are not followed: give the final URL as --target.` };
  return { kind: 'refused', status, answer, ...((status === 409 || status === 425) && { mayBeBusy: true }) };
}

function receiptOfFailure(error: NodeJS.ErrnoException, url: URL): Receipt {
  if (error instanceof UsageError) return { kind: 'stop', why: error.message };
  const { code = 'no answer' } = error as NodeJS.ErrnoException;
  if (!TLS_FAULT.test(code))
    return {
      kind: 'later',
      why: `The request to the target${throughProxy(url)} failed (${code}).`,
      isUnanswered: !NOT_CONNECTED.test(code),
    };
  return tlsFailed(code);
}

/** The start of the response's body. Only the status decides the receipt, so an endless or broken body does no harm. */
async function startOf(response: IncomingMessage): Promise<string> {
  let start = Buffer.alloc(0);
  try {
    for await (const chunk of response) {
      start = Buffer.concat([start, chunk]);
      if (start.length > READ_BYTES) break;
    }
  } catch {}
  return start.toString();
}

export function httpStream(spec: StreamSpec, { signal, batch }: StreamOptions): Stream {
  const { url, headers, signingKeys, scrub } = secretsOf(spec, process.env);
  const { acceptStatus = [], batchFormat = 'array', dedupesBy } = optionsSchema.parse(spec.options ?? {});
  const { request } = clientOf(url);
  const agent = agentFor(url, { keepAlive: true, maxFreeSockets: Infinity });
  const post = async ({ key, body, headers: ofPayload }: Payload, accepted: readonly number[]): Promise<Receipt> => {
    const own = { 'user-agent': 'salvage', 'idempotency-key': key, ...signatureHeaders(signingKeys, key, body) };
    const sending = request(url, { method: 'POST', agent, headers: { ...ofPayload, ...own, ...headers } });
    const cut = () => sending.destroy(Object.assign(new Error('No answer in time'), { code: 'ETIMEDOUT' }));
    const timer = setTimeout(cut, REQUEST_TIMEOUT_MS);
    signal.addEventListener('abort', cut);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        sending.on('response', resolve).on('error', reject).end(body);
      });
      const answer = scrub(await startOf(response)).slice(0, ANSWER_LENGTH);
      return accepted.includes(response.statusCode ?? 0) ? ACCEPTED : receiptOf(response, answer);
    } catch (error) {
      signal.throwIfAborted();
      return receiptOfFailure(error as NodeJS.ErrnoException, url);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', cut);
    }
  };
  const sendBatch = async (messages: readonly Message[]): Promise<Receipt[]> => {
    const isOne = messages.length === 1;
    // "Already have it" may be about one event of several, unless the target knows only keys.
    const receipt = messages.every(fitsBatch)
      ? await post(batchOf(messages, batchFormat), isOne || dedupesBy === 'key' ? acceptStatus : [])
      : NOT_JSON;
    if (receipt.kind !== 'refused' || isOne) return messages.map(() => receipt);
    const isAcceptable = acceptStatus.includes(Number(receipt.status));
    const [mayBeBusy, mayBeKnown] = isAcceptable ? [undefined, true as const] : [receipt.mayBeBusy, receipt.mayBeBusy];
    return messages.map(() => ({ ...receipt, isOfRequest: true, mayBeBusy, mayBeKnown }));
  };
  return {
    limits: { messages: batch ?? 1, bytes: BATCH_BYTES },
    isAllOrNone: true,
    keysRequests: (batch ?? 1) > 1 && dedupesBy !== 'id',
    send:
      batch === undefined
        ? (messages) => Promise.all(messages.map((message) => post(single(message), acceptStatus)))
        : sendBatch,
    close: () => agent.destroy(),
  };
}
