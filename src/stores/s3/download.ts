import type { Readable } from 'node:stream';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { failureOf } from '../aws/errors.js';
import type { Fetcher } from '../remote/download.js';
import type { Connection } from './connection.js';
import { explain } from './errors.js';

export function fetcherOf(connection: Connection, key: string, signal?: AbortSignal): Fetcher {
  const operation = connection.operation('read', key);
  return {
    operation,
    get server() {
      return connection.server;
    },
    explain: (error) => explain(failureOf(error), operation, connection.server),
    async get({ etag, span }) {
      const input = {
        ...connection.object(key),
        IfMatch: etag ? `"${etag}"` : undefined,
        Range: span && `bytes=${span.start}-${span.end === undefined ? '' : span.end - 1}`,
      };
      const reply = await connection.send(
        operation,
        (client) =>
          client.send(new GetObjectCommand(input), { abortSignal: signal }).catch((error) => {
            if (span && failureOf(error).status === 416) return undefined;
            throw error;
          }),
        { signal },
      );
      return (
        reply && {
          body: reply.Body as Readable,
          etag: reply.ETag,
          length: reply.ContentLength,
          contentRange: reply.ContentRange,
        }
      );
    },
  };
}
