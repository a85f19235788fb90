import { CopyObjectCommand, HeadObjectCommand } from '@aws-sdk/client-s3';
import { eachAhead } from '../../model/collections.js';
import { failureOf } from '../aws/errors.js';
import { PART_BYTES } from '../remote/part-writer.js';
import type { Connection } from './connection.js';
import { isTooLargeToCopy } from './errors.js';
import { confirmed, S3Upload } from './upload.js';

/** S3 takes up to 10,000. With this many, a part of its largest object is within the limit of one copy. */
const PARTS = 1024;
const PARTS_AT_ONCE = 8;

/** Fails as `missing` where `from` is not there. */
export async function copyObject(connection: Connection, from: string, to: string): Promise<void> {
  const { Bucket, Key } = connection.object(from);
  const CopySource = `${Bucket}/${Key.split('/').map(encodeURIComponent).join('/')}`;
  const etag = await connection.send(connection.operation('write', to), (client) =>
    client.send(new CopyObjectCommand({ ...connection.newObject(to), CopySource })).then(
      (reply) => confirmed(reply.CopyObjectResult),
      (error) => (isTooLargeToCopy(failureOf(error)) ? undefined : Promise.reject(error)),
    ),
  );
  if (etag) return;
  const { ContentLength: size = 0 } = await connection.send(connection.operation('read', from), (client) =>
    client.send(new HeadObjectCommand(connection.object(from))),
  );
  const partBytes = Math.max(PART_BYTES, Math.ceil(size / PARTS));
  const indexes = Array.from({ length: Math.ceil(size / partBytes) }, (_, index) => index);
  const [upload, { signal }] = [new S3Upload(connection, to), new AbortController()];
  const copyPart = (index: number) => {
    const CopySourceRange = `bytes=${index * partBytes}-${Math.min(size, (index + 1) * partBytes) - 1}`;
    return upload.copyPart(index, { CopySource, CopySourceRange }, signal);
  };
  try {
    await eachAhead(indexes, copyPart, PARTS_AT_ONCE);
    await upload.complete(indexes.length, signal);
  } catch (error) {
    await upload.discard().catch(() => {});
    throw error;
  }
}
