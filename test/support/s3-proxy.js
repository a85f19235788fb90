import { once } from 'node:events';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { clientFor } from './s3-server.js';

const ERRORS = {
  'internal-error': { status: 500, code: 'InternalError' },
  'slow-down': { status: 503, code: 'SlowDown' },
  conflict: { status: 409, code: 'ConditionalRequestConflict' },
  'expired-token': { status: 400, code: 'ExpiredToken' },
  archived: { status: 403, code: 'InvalidObjectState' },
  denied: { status: 403, code: 'AccessDenied' },
};

const PIECE_BYTES = 64 * 1024;

export const FAULTS = [
  ...Object.keys(ERRORS),
  'cut-body',
  'stall-body',
  'no-reply',
  'lose-reply',
  'delete-errors',
  'ignore-if-none-match',
];

/**
 * A loopback proxy in front of an S3 server. `decide(request)` gets `{ operation, method, bucket, key, query,
 * headers, body }`, may be async, and returns nothing to pass the request on, a name from FAULTS, or an object:
 *
 *   { fault: 'cut-body' | 'stall-body', after }   bytes let through first (default: half)
 *   { fault: 'delete-errors', code }              default InternalError; no key is deleted
 *   { status, code, message, headers }            any other error
 *   { status, body }                              any other reply
 *   { rewrite(text) }                             edits the body of the real reply
 *
 * `carry(request, bytes)` is awaited for each piece of a body, in both directions.
 *
 * Resolves to `{ endpoint, stop() }`.
 */
export async function startProxy(endpoint, { latencyMs = 0, decide = () => undefined, carry } = {}) {
  const agent = new http.Agent({ keepAlive: true });
  const client = clientFor(endpoint);
  const { hostname, port } = new URL(endpoint);
  // The Host header is signed, so it goes through unchanged.
  const forward = (method, path, headers, body) =>
    new Promise((resolve, reject) => {
      http.request({ hostname, port, agent, method, path, headers }, resolve).on('error', reject).end(body);
    });

  async function serve(incoming, response) {
    const request = describe(incoming, await buffer(incoming));
    for (let left = carry ? request.body.length : 0; left > 0; left -= PIECE_BYTES)
      await carry(request, Math.min(left, PIECE_BYTES));
    if (latencyMs > 0) await sleep(latencyMs);
    const choice = (await decide(request)) || {};
    const decision = typeof choice === 'string' ? { fault: choice } : choice;
    const { fault } = decision;
    if (fault && !FAULTS.includes(fault)) return sendError(response, { status: 400, code: `NoSuchFault-${fault}` });
    if (ERRORS[fault] || decision.status) return sendError(response, { ...ERRORS[fault], ...decision });
    if (fault === 'no-reply') return;
    if (fault === 'delete-errors' && request.operation === 'DeleteObjects') {
      const code = decision.code ?? 'InternalError';
      const keys = request.body.toString().match(/<Key>[^<]*<\/Key>/g);
      const errors = keys.map((key) => `<Error>${key}<Code>${code}</Code></Error>`);
      return response.end(`<DeleteResult>${errors.join('')}</DeleteResult>`);
    }
    if (fault === 'ignore-if-none-match' && request.operation === 'PutObject') {
      // The header is signed and cannot just be dropped, so the put is made anew with the test server's keys.
      const { ETag } = await client.send(
        new PutObjectCommand({ Bucket: request.bucket, Key: request.key, Body: request.body }),
      );
      return response.writeHead(200, { etag: ETag }).end();
    }

    const reply = await forward(request.method, incoming.url, request.headers, request.body);
    if (fault === 'lose-reply') {
      await buffer(reply);
      return response.destroy();
    }
    if (decision.rewrite) {
      const body = Buffer.from(decision.rewrite((await buffer(reply)).toString()));
      const { 'transfer-encoding': _, ...headers } = reply.headers;
      return response.writeHead(reply.statusCode, { ...headers, 'content-length': body.length }).end(body);
    }
    response.writeHead(reply.statusCode, reply.headers);
    async function* carried(pieces) {
      for await (const piece of pieces) {
        await carry(request, piece.length);
        yield piece;
      }
    }
    if (carry && !fault) return pipeline(reply, carried, response);
    if (fault !== 'cut-body' && fault !== 'stall-body') return pipeline(reply, response);
    const body = await buffer(reply);
    response.flushHeaders();
    response.write(body.subarray(0, decision.after ?? body.length >> 1));
    if (fault === 'cut-body') response.socket.end();
  }

  const server = http.createServer((incoming, response) => serve(incoming, response).catch(() => response.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      server.closeAllConnections();
      agent.destroy();
      client.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

function sendError(response, { status, code, message = 'Injected fault', headers, body }) {
  response.writeHead(status, { 'content-type': 'application/xml', ...headers });
  response.end(body ?? `<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
}

/** Whether a read is of the sample that a first run takes before it starts. */
export const isOfSample = ({ headers }) => headers.range === 'bytes=0-65535';

function describe({ method, url, headers }, body) {
  const [path, search] = url.split('?');
  const [bucket, ...parts] = path.slice(1).split('/');
  const request = {
    method,
    bucket,
    key: decodeURIComponent(parts.join('/')),
    query: new URLSearchParams(search),
    headers,
    body,
  };
  return { ...request, operation: operationOf(request) };
}

function operationOf({ method, bucket, key, query, headers }) {
  if (!bucket) return method === 'POST' ? 'AssumeRole' : 'ListBuckets';
  if (query.has('uploads')) return method === 'POST' ? 'CreateMultipartUpload' : 'ListMultipartUploads';
  if (query.has('uploadId')) {
    return { PUT: 'UploadPart', POST: 'CompleteMultipartUpload', DELETE: 'AbortMultipartUpload' }[method];
  }
  if (query.has('policy')) return 'GetBucketPolicy';
  if (!key) return { GET: 'ListObjects', POST: 'DeleteObjects', PUT: 'CreateBucket', HEAD: 'HeadBucket' }[method];
  if (headers['x-amz-copy-source']) return 'CopyObject';
  return { GET: 'GetObject', HEAD: 'HeadObject', PUT: 'PutObject', DELETE: 'DeleteObject' }[method];
}
