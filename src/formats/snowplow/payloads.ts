import { parseIsoTime } from '../../codecs/times/iso-time.js';
import { isObject, type Json, type JsonObject, jsonText, memberOf, parseJson } from './exact-json.js';
import { RowFault } from './faults.js';
import { type CollectorPayload, decodePayload, PAYLOAD_SCHEMA } from './thrift.js';

// A bad row holds its event in one of two shapes: as the collector's payload, or as `{ enriched, raw }`.

type Pair = { name: string; value: string | null };

/** The key that keeps a format violation's original request path, which need not be `/<vendor>/<version>`. */
const PATH = 'path';

function textAt(event: JsonObject, key: string): string | undefined {
  const value = event[key] ?? undefined;
  if (value === undefined || typeof value === 'string') return value;
  throw new RowFault(`${key} must be text`);
}

function required(event: JsonObject, key: string): string {
  const value = textAt(event, key);
  if (value === undefined) throw new RowFault(`${key} is missing`);
  return value;
}

function listAt<T>(event: JsonObject, key: string, what: string, isItem: (item: Json) => boolean): T[] {
  const list = event[key] ?? [];
  if (Array.isArray(list) && list.every(isItem)) return list as T[];
  throw new RowFault(`${key} must be a list of ${what}`);
}

const isPair = (item: Json) =>
  isObject(item) && typeof item.name === 'string' && typeof (item.value ?? '') === 'string';
const pairsAt = (event: JsonObject, key: string) => listAt<Pair>(event, key, 'names and text values', isPair);
const headersOf = (event: JsonObject) => listAt<string>(event, 'headers', 'texts', (item) => typeof item === 'string');

function timeOf(event: JsonObject): number {
  const text = textAt(event, 'timestamp');
  const time = text === undefined ? 0 : parseIsoTime(Buffer.from(text));
  if (Number.isNaN(time)) throw new RowFault('timestamp must be an ISO time');
  return time;
}

function eventIn(payload: Json, isRaw: boolean): JsonObject {
  const event = isRaw ? memberOf(payload, 'raw') : payload;
  if (isObject(event)) return event;
  throw new RowFault(`${isRaw ? 'raw' : 'the payload'} must be an object`);
}

const FORM_SAFE = /^[\w.*-]*$/;
const formEncoded = (text: string) =>
  FORM_SAFE.test(text) ? text : new URLSearchParams([['', text]]).toString().slice(1);
const queryOf = (pairs: Pair[]) =>
  pairs.map(({ name, value }) => `${formEncoded(name)}=${formEncoded(value ?? '')}`).join('&');

/** Old rows hold their parameters as an object. */
export function withParameterList(payload: Json): Json {
  const raw = memberOf(payload, 'raw');
  if (!isObject(payload) || !isObject(raw) || !isObject(raw.parameters)) return payload;
  return {
    ...payload,
    raw: { ...raw, parameters: Object.entries(raw.parameters).map(([name, value]) => ({ name, value })) },
  };
}

/** Throws a RowFault if a field of the payload is missing or has the wrong type. */
export function checkShape(payload: Json, isRaw: boolean): void {
  const event = eventIn(payload, isRaw);
  envelopeOf(event, isRaw);
  pairsAt(event, isRaw ? 'parameters' : 'querystring');
  for (const key of ['body', 'contentType']) textAt(event, key);
  headersOf(event);
}

function envelopeOf(event: JsonObject, isRaw: boolean): CollectorPayload {
  return {
    ipAddress: textAt(event, 'ipAddress'),
    timestamp: timeOf(event),
    encoding: textAt(event, 'encoding'),
    collector: textAt(event, isRaw ? 'loaderName' : 'collector'),
    userAgent: textAt(event, 'useragent'),
    refererUri: textAt(event, 'refererUri'),
    path: `/${required(event, 'vendor')}/${required(event, 'version')}`,
    hostname: textAt(event, 'hostname'),
    networkUserId: textAt(event, isRaw ? 'userId' : 'networkUserId'),
    schema: PAYLOAD_SCHEMA,
  };
}

export function collectorPayloadOf(payload: Json, isRaw: boolean): CollectorPayload {
  const event = eventIn(payload, isRaw);
  const envelope = envelopeOf(event, isRaw);
  const headers = headersOf(event);
  if (isRaw) return Object.assign(envelope, requestOfRaw(event), headers.length > 0 && { headers });
  const original = textAt(event, PATH);
  const keepsPath = original !== undefined && `/${splitPath(original).join('/')}` === envelope.path;
  return Object.assign(envelope, {
    path: keepsPath ? original : envelope.path,
    querystring: queryOf(pairsAt(event, 'querystring')),
    body: textAt(event, 'body'),
    headers,
    contentType: textAt(event, 'contentType'),
  });
}

/** Enrich's Iglu and SendGrid adapters do not accept their own output, so those requests are rebuilt from `ue_pr`. */
function requestOfRaw(raw: JsonObject): Partial<CollectorPayload> {
  const pairs = pairsAt(raw, 'parameters');
  if (raw.vendor !== 'com.snowplowanalytics.iglu' && raw.vendor !== 'com.sendgrid')
    return { querystring: queryOf(pairs) };
  let inner: Json | undefined;
  try {
    inner = memberOf(parseJson(pairs.find(({ name }) => name === 'ue_pr')?.value ?? ''), 'data');
  } catch {
    inner = undefined;
  }
  const [schema, data] = [memberOf(inner, 'schema'), memberOf(inner, 'data')];
  if (typeof schema !== 'string' || !isObject(data))
    throw new RowFault(`a ${raw.vendor} event needs data.schema and data.data in ue_pr`);
  const contentType = 'application/json';
  if (raw.vendor === 'com.sendgrid') {
    return {
      querystring: queryOf(pairs),
      body: jsonText([{ ...data, event: schema.split('/')[1] ?? '' }]),
      contentType,
    };
  }
  // Enrich's adapter takes the application id from the query string.
  const kept = queryOf(pairs.filter(({ name, value }) => name === 'aid' && value));
  return { querystring: `schema=${schema}${kept && `&${kept}`}`, body: jsonText(data), contentType };
}

function splitPath(path: string): [vendor: string, version: string] {
  const [, vendor = '', ...rest] = path.split('/');
  return ['/i', '/ice.png'].includes(path) ? ['com.snowplowanalytics.snowplow', 'tp1'] : [vendor, rest.join('/')];
}

const TWICE_ENCODED = 'error deserializing raw event: Unrecognized type ';

/**
 * Decodes a format violation's Thrift to a collector payload. Its pairs are decoded leniently and later encoded once.
 */
export function payloadOfViolation(data: Json): Json {
  const encoded = memberOf(data, 'payload');
  if (typeof encoded !== 'string') throw new RowFault('the payload must be base64 text');
  const error = memberOf(memberOf(memberOf(data, 'failure'), 'message'), 'error');
  const twice = typeof error === 'string' && error.includes(TWICE_ENCODED);
  const once = Buffer.from(encoded, 'base64');
  const thrift = decodePayload(twice ? Buffer.from(once.toString('latin1'), 'base64') : once);
  if (!twice && thrift.querystring === undefined) throw new RowFault('the payload has no query string to repair');
  if (Math.abs(thrift.timestamp) > 253_402_300_799_999) throw new RowFault('timestamp is out of range');
  const [vendor, version] = splitPath(thrift.path ?? '');
  const { contentType, body, collector, encoding, hostname, ipAddress, userAgent, refererUri, networkUserId } = thrift;
  const texts = {
    contentType,
    body,
    collector,
    encoding,
    hostname,
    ipAddress,
    useragent: userAgent,
    refererUri,
    networkUserId,
  };
  return {
    ...Object.fromEntries(Object.entries(texts).map(([key, value]) => [key, value ?? null])),
    ...{ vendor, version, [PATH]: thrift.path ?? null, headers: thrift.headers ?? [] },
    querystring: Array.from(new URLSearchParams(`&${thrift.querystring ?? ''}`), ([name, value]) => ({ name, value })),
    timestamp: new Date(thrift.timestamp).toISOString(),
  };
}
