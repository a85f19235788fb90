import { isUtf8 } from 'node:buffer';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import {
  ACCEPTED,
  ANSWER_LENGTH,
  type Message,
  oneAtATime,
  REQUEST_TIMEOUT_MS,
  type Receipt,
  type Stream,
  type StreamOptions,
  type StreamSpec,
} from '../stream.js';
import { secretsOf } from './secrets.js';

/** More than is kept, so that a secret is scrubbed whole before the answer is cut. */
const READ_BYTES = 16 * 1024;
const TLS_FAULT = /CERT|SELF_SIGNED|UNABLE_TO_|EPROTO|ERR_SSL|ERR_TLS/;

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
  if (status === 408 || status === 429 || status >= 500) return { kind: 'later', why, afterMs: retryAfterMs(headers) };
  if ([401, 403, 407].includes(status))
    return { kind: 'stop', why: `${why} Check the credentials; --header-env sends a header.`, answer };
  if (status < 400) return { kind: 'stop', why: `${why} Redirects are not followed: give the final URL as --target.` };
  return { kind: 'refused', status, answer };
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

const typeOf = (body: Buffer) =>
  /^\s*[[{]/.test(body.toString('latin1', 0, 64)) && isUtf8(body) ? 'application/json' : 'application/octet-stream';

export function httpStream(spec: StreamSpec, { signal }: StreamOptions): Stream {
  const { url, headers, scrub } = secretsOf(spec, process.env);
  const { Agent, request } = url.protocol === 'https:' ? https : http;
  const agent = new Agent({ keepAlive: true });
  const post = async ({ key, body }: Message): Promise<Receipt> => {
    const own = { 'content-type': typeOf(body), 'user-agent': 'salvage', 'idempotency-key': key };
    const sending = request(url, { method: 'POST', agent, headers: { ...own, ...headers } });
    const cut = () => sending.destroy(Object.assign(new Error('No answer in time'), { code: 'ETIMEDOUT' }));
    const timer = setTimeout(cut, REQUEST_TIMEOUT_MS);
    signal.addEventListener('abort', cut);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        sending.on('response', resolve).on('error', reject).end(body);
      });
      return receiptOf(response, scrub(await startOf(response)).slice(0, ANSWER_LENGTH));
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', cut);
    }
  };
  const send = (event: Message) =>
    post(event).catch(({ code = 'no answer' }: NodeJS.ErrnoException): Receipt => {
      signal.throwIfAborted();
      if (!TLS_FAULT.test(code)) return { kind: 'later', why: `The request to the target failed (${code}).` };
      const fix = 'Check the URL, or name its certificate authority in NODE_EXTRA_CA_CERTS.';
      return { kind: 'stop', why: `TLS to the target failed (${code}). ${fix}` };
    });
  return oneAtATime(send, () => agent.destroy());
}
