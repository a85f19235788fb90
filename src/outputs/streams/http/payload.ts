// What a request holds: one message, or a batch of them.

import { isUtf8 } from 'node:buffer';
import { startOfJson } from '../../../codecs/json/edit.js';
import { sha256 } from '../../../model/hash.js';
import { unbroken } from '../../../table/row-json.js';
import type { Message } from '../stream.js';
import type { BatchFormat } from './options.js';

export interface Payload {
  key: string;
  body: Buffer;
  headers: Record<string, string>;
}

const TOKEN = /^[\w!#$&'*+.^`|~-]+$/;
/** An event's property must not steer the request, pass for a credential or take the place of one of our headers. */
const RESERVED =
  /^(?:host|connection|expect|keep-alive|te|trailer|transfer-encoding|upgrade|via|forwarded|authorization|cookie|user-agent|idempotency-key|__proto__|content-(?!type$).*|(?:proxy|webhook|if|x-forwarded|x-real|x-original|x-http-method|x-method|x-property)(?:-.*)?)$/;

const escaped = (text: string, unfit: RegExp) =>
  text.replace(unfit, (character) => Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'));

function headersOf(properties: Record<string, string>): Record<string, string> {
  const headers = new Map<string, string>();
  for (const [name, value] of Object.entries(properties)) {
    const lower = name.toLowerCase();
    const isFit = TOKEN.test(name) && !RESERVED.test(lower) && !headers.has(lower);
    const isPlain = /^(?:[!-~](?:[ -~]*[!-~])?)?$/.test(value);
    const header = isFit && isPlain ? lower : `x-property-${escaped(name, /[^a-z0-9._-]/gu)}`;
    headers.set(header, isFit && isPlain ? value : escaped(value, /[^\w.~-]/gu));
  }
  return Object.fromEntries(headers);
}

const typeOf = (body: Buffer) =>
  /^\s*[[{]/.test(body.toString('latin1', 0, 64)) && isUtf8(body) ? 'application/json' : 'application/octet-stream';

export const single = ({ key, body, properties = {} }: Message): Payload => ({
  key,
  body,
  headers: { 'content-type': typeOf(body), ...headersOf(properties) },
});

/** Anything else could pass for several events of a batch, or break it. */
export const fitsBatch = ({ body }: Message) => body[0] !== 0xef && startOfJson(body) !== undefined;

const [OPEN, COMMA, CLOSE, LINE_FEED] = [...'[,]\n'].map((mark) => Buffer.from(mark)) as [
  Buffer,
  Buffer,
  Buffer,
  Buffer,
];

const asLine = (body: Buffer) =>
  body.includes(0x0a) || body.includes(0x0d) ? Buffer.from(unbroken(body.toString())) : body;

/** Its key is made of its events' keys, so that it stays the same when the same batch is tried again. */
export function batchOf(messages: readonly Message[], format: BatchFormat): Payload {
  const keys = messages.map(({ key }) => key);
  const parts =
    format === 'lines'
      ? messages.flatMap(({ body }) => [asLine(body), LINE_FEED])
      : [...messages.flatMap(({ body }, index) => [index === 0 ? OPEN : COMMA, body]), CLOSE];
  return {
    key: sha256(keys.join()).slice(0, 32),
    body: Buffer.concat(parts),
    headers: { 'content-type': format === 'lines' ? 'application/x-ndjson' : 'application/json' },
  };
}
