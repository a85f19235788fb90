import { type _Object, HeadObjectCommand, ListObjectsV2Command, type ListObjectsV2Request } from '@aws-sdk/client-s3';
import { UsageError, unlessMissing } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import { printable } from '../../model/printable.js';
import type { BackOffOptions } from '../../model/retry.js';
import { below, checkFolder } from '../keys.js';
import type { Fetcher } from '../remote/download.js';
import { unquoted } from '../remote/requests.js';
import { RemoteSource } from '../remote/source.js';
import type { Folder, ObjectInfo } from '../store.js';
import { Connection } from './connection.js';
import { fetcherOf } from './download.js';

const COLD_CLASSES = ['GLACIER', 'DEEP_ARCHIVE'];

export class S3Source extends RemoteSource {
  protected readonly connection: Connection;

  constructor(location: Location) {
    super(location.url);
    this.connection = new Connection(location);
  }

  protected async probe(options: BackOffOptions): Promise<void> {
    const { connection } = this;
    const input = { ...connection.bucket, Prefix: connection.prefix, MaxKeys: 1, EncodingType: 'url' as const };
    const reply = await connection.send(
      connection.operation('list', ''),
      (client) => client.send(new ListObjectsV2Command(input), { abortSignal: options.signal }),
      options,
    );
    if (reply.Name) return;
    throw new UsageError(
      `Cannot list ${printable(this.url)}: ${connection.server} does not answer like S3. Check the endpoint.`,
    );
  }

  protected async head(key: string): Promise<ObjectInfo | undefined> {
    const { connection } = this;
    const head = await unlessMissing(
      connection.send(connection.operation('read', key), (client) =>
        client.send(new HeadObjectCommand(connection.object(key))),
      ),
    );
    if (!head) return undefined;
    const isCold = COLD_CLASSES.includes(head.StorageClass ?? '') || head.ArchiveStatus !== undefined;
    return infoOf(
      key,
      { ...head, Size: head.ContentLength },
      isCold && !head.Restore?.includes('ongoing-request="false"'),
    );
  }

  protected fetcher(key: string, signal?: AbortSignal): Fetcher {
    return fetcherOf(this.connection, key, signal);
  }

  protected async *pages(folder: string, Delimiter?: string, after?: string): AsyncIterable<Folder> {
    checkFolder(folder);
    const { connection } = this;
    const input: ListObjectsV2Request = {
      ...connection.bucket,
      Prefix: below(connection.prefix, folder),
      Delimiter,
      // XML cannot carry control characters.
      EncodingType: 'url',
      // A directory bucket refuses both, and has no cold storage.
      ...(!connection.bucket.Bucket.endsWith('--x-s3') && {
        StartAfter: after && below(connection.prefix, after),
        OptionalObjectAttributes: ['RestoreStatus'],
      }),
    };
    const operation = connection.operation('list', folder);
    do {
      const page = await connection.send(operation, async (client) => {
        const reply = await client.send(new ListObjectsV2Command({ ...input }));
        // Treating a malformed reply as the last page would silently leave objects out.
        if (!reply.Name || (reply.IsTruncated && !reply.NextContinuationToken)) throw new Error('incomplete listing');
        return reply;
      });
      const keyOf = (name = '') =>
        (page.EncodingType === 'url' ? decodeURIComponent(name.replaceAll('+', ' ')) : name).slice(
          connection.prefix.length,
        );
      yield {
        folders: (page.CommonPrefixes ?? []).map(({ Prefix }) => keyOf(Prefix)),
        objects: (page.Contents ?? []).map((object) => listed(keyOf(object.Key), object)),
      };
      input.ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (input.ContinuationToken);
  }
}

function listed(key: string, object: _Object): ObjectInfo {
  const { StorageClass = '', RestoreStatus } = object;
  const info = infoOf(key, object, COLD_CLASSES.includes(StorageClass) && RestoreStatus?.IsRestoreInProgress !== false);
  // Only a HEAD shows its archive tiers.
  return StorageClass === 'INTELLIGENT_TIERING' ? Object.assign(info, { mayBeArchived: true as const }) : info;
}

function infoOf(key: string, object: Pick<_Object, 'Size' | 'ETag' | 'LastModified'>, archived: boolean): ObjectInfo {
  // Whole seconds, so that a listing and a HEAD agree.
  const modified = Math.floor((object.LastModified?.getTime() ?? 0) / 1000) * 1000;
  return { key, size: object.Size ?? 0, etag: unquoted(object.ETag), modified, ...(archived && { archived }) };
}
