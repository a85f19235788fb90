import type { Readable } from 'node:stream';
import type { BlobItem, BlobPrefix } from '@azure/storage-blob';
import { unlessMissing } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import type { BackOffOptions } from '../../model/retry.js';
import { below, checkFolder } from '../keys.js';
import type { Fetcher } from '../remote/download.js';
import { unquoted } from '../remote/requests.js';
import { RemoteSource } from '../remote/source.js';
import type { Folder, ObjectInfo } from '../store.js';
import { Connection } from './connection.js';
import { explain, failureOf } from './errors.js';

interface Properties {
  contentLength?: number;
  etag?: string;
  lastModified?: Date;
  accessTier?: string;
}

interface Page {
  blobItems: BlobItem[];
  blobPrefixes?: BlobPrefix[];
  marker?: string;
}

export class AzureSource extends RemoteSource {
  protected readonly connection: Connection;

  constructor(location: Location) {
    super(location.url);
    this.connection = new Connection(location);
  }

  protected async head(key: string): Promise<ObjectInfo | undefined> {
    const head = await unlessMissing(this.connection.blob('read', key, (blob) => blob.getProperties()));
    return head && !isPlaceholder(head, head.metadata) ? infoOf(key, head) : undefined;
  }

  protected override signIn(options: BackOffOptions): Promise<unknown> {
    return this.connection.send(this.connection.operation('list', ''), async () => {}, options);
  }

  protected async probe(options: BackOffOptions): Promise<void> {
    await this.page('', '/', { maxPageSize: 1 }, options);
  }

  protected fetcher(key: string, signal?: AbortSignal): Fetcher {
    const { connection } = this;
    const operation = connection.operation('read', key);
    return {
      operation,
      server: connection.server,
      explain: (error) => explain(failureOf(error), operation, connection.server),
      get: ({ etag, span }) =>
        connection.blob(
          'read',
          key,
          async (blob) => {
            const count = span?.end === undefined ? undefined : span.end - span.start;
            const conditions = { ifMatch: etag ? `"${etag}"` : undefined };
            try {
              const reply = await blob.download(span?.start, count, {
                conditions,
                abortSignal: signal,
                maxRetryRequests: 0,
              });
              const body = (reply.readableStreamBody as Readable).on('error', () => {});
              return { body, etag: reply.etag, length: reply.contentLength, contentRange: reply.contentRange };
            } catch (error) {
              if (span && failureOf(error).status === 416) return undefined;
              throw error;
            }
          },
          signal,
        ),
    };
  }

  protected async *pages(folder: string, delimiter?: string): AsyncIterable<Folder> {
    checkFolder(folder);
    const keyOf = (name: string) => name.slice(this.connection.prefix.length);
    let continuationToken: string | undefined;
    // A short or empty page need not be the last.
    do {
      const { blobItems, blobPrefixes = [], marker } = await this.page(folder, delimiter, { continuationToken });
      yield {
        folders: blobPrefixes.map(({ name }) => keyOf(name)),
        objects: blobItems
          .filter(({ properties, metadata }) => !isPlaceholder(properties, metadata))
          .map(({ name, properties }) => infoOf(keyOf(name), properties)),
      };
      continuationToken = marker;
    } while (continuationToken);
  }

  private page(
    folder: string,
    delimiter: string | undefined,
    paging: { continuationToken?: string; maxPageSize?: number },
    options: BackOffOptions = {},
  ): Promise<Page> {
    const { connection } = this;
    const wanted = {
      prefix: below(connection.prefix, folder) || undefined,
      includeMetadata: true,
      abortSignal: options.signal,
    };
    return connection.send(
      connection.operation('list', folder),
      async (client) => {
        const listing = delimiter ? client.listBlobsByHierarchy(delimiter, wanted) : client.listBlobsFlat(wanted);
        const { value } = await listing.byPage(paging).next();
        // A malformed reply has no continuation token. Treating it as the last page would silently leave blobs out.
        if (!value?.containerName) throw new Error('the reply is not a listing of blobs');
        return { ...value.segment, marker: value.continuationToken };
      },
      options,
    );
  }
}

/** An account with a hierarchical namespace lists each folder as an empty blob with `hdi_isfolder` metadata. */
function isPlaceholder({ contentLength }: Properties, metadata: Record<string, string> = {}): boolean {
  return (
    !contentLength && Object.entries(metadata).some(([name, value]) => /^hdi_isfolder=true$/i.test(`${name}=${value}`))
  );
}

function infoOf(key: string, { contentLength = 0, etag, lastModified, accessTier }: Properties): ObjectInfo {
  const archived = accessTier === 'Archive';
  return {
    key,
    size: contentLength,
    etag: unquoted(etag),
    modified: lastModified?.getTime() ?? 0,
    ...(archived && { archived }),
  };
}
