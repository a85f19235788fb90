import { createHash } from 'node:crypto';
import { type _Error, DeleteObjectCommand, DeleteObjectsCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { someOf } from '../../model/collections.js';
import { StoreError, unlessMissing } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { BackOff } from '../../model/retry.js';
import { failureOf } from '../aws/errors.js';
import { checkRemovable } from '../keys.js';
import { PART_BYTES, PartWriter } from '../remote/part-writer.js';
import type { ObjectWriter, Store } from '../store.js';
import { copyObject } from './copy.js';
import { S3Source } from './source.js';
import { S3Upload } from './upload.js';

const DELETE_BATCH = 1000;
const UNFIT_FOR_XML = /[\p{Cc}\u2028\uFFFE\uFFFF]|^\s|\s$/u;

export class S3Store extends S3Source implements Store {
  async put(key: string, bytes: Uint8Array): Promise<void> {
    if (bytes.length <= 2 * PART_BYTES) {
      await this.putOnce(key, bytes);
      return;
    }
    const writer = this.openWriter(key);
    await writer.write(bytes);
    await writer.close();
  }

  putIfAbsent(key: string, bytes: Uint8Array): Promise<boolean> {
    return this.putOnce(key, bytes, '*');
  }

  openWriter(key: string): ObjectWriter {
    return new PartWriter(new S3Upload(this.connection, key));
  }

  async move(from: string, to: string): Promise<boolean> {
    if (from === to) return (await this.stat(from)) !== undefined;
    const copied = await unlessMissing(copyObject(this.connection, from, to).then(() => true));
    if (copied) await this.removeOne(from);
    return copied !== undefined;
  }

  async remove(keys: string[]): Promise<void> {
    const fit = keys.filter((key) => !UNFIT_FOR_XML.test(this.connection.prefix + key));
    const left: _Error[] = [];
    for (let at = 0; at < fit.length; at += DELETE_BATCH) {
      left.push(...(await this.removeBatch(fit.slice(at, at + DELETE_BATCH))));
    }
    for (const key of keys) if (UNFIT_FOR_XML.test(this.connection.prefix + key)) await this.removeOne(key);
    if (left.length === 0) return;
    const names = printable(someOf(left.map(({ Key, Code }) => `${Key} (${Code})`)));
    const message = `Cannot remove from s3://${this.connection.bucket.Bucket}: ${names}.`;
    throw left.every(isDenied)
      ? new StoreError('denied', `${message} Allow s3:DeleteObject.`)
      : new StoreError('transient', message);
  }

  async removeFolder(folder: string): Promise<void> {
    checkRemovable(folder, this.url);
    for await (const { objects } of this.pages(folder)) await this.remove(objects.map(({ key }) => key));
  }

  private putOnce(key: string, bytes: Uint8Array, IfNoneMatch?: '*'): Promise<boolean> {
    const { connection } = this;
    return connection.send(connection.operation('write', key), async (client) => {
      try {
        await client.send(
          new PutObjectCommand({ ...connection.newObject(key), ...connection.body(bytes), IfNoneMatch }),
        );
        return true;
      } catch (error) {
        if (IfNoneMatch && failureOf(error).status === 412) return false;
        throw error;
      }
    });
  }

  private async removeOne(key: string): Promise<void> {
    const { connection } = this;
    await unlessMissing(
      connection.send(connection.operation('remove', key), (client) =>
        client.send(new DeleteObjectCommand(connection.object(key))),
      ),
    );
  }

  /** S3 answers 200 even where keys are left. Tries those again, and returns the ones that stay. */
  private async removeBatch(keys: string[]): Promise<_Error[]> {
    const { connection } = this;
    const denied: _Error[] = [];
    let pending: _Error[] = keys.map((key) => ({ Key: connection.prefix + key }));
    const backOff = new BackOff();
    do {
      const Delete = { Objects: pending.map(({ Key }) => ({ Key })), Quiet: true };
      const { Errors = [] } = await connection.send(connection.operation('remove', keys[0] ?? ''), (client) =>
        client.send(withMd5(new DeleteObjectsCommand({ ...connection.bucket, Delete }))),
      );
      denied.push(...Errors.filter(isDenied));
      pending = Errors.filter((error) => !isDenied(error) && error.Code !== 'NoSuchKey');
    } while (pending.length > 0 && (await backOff.wait()));
    return [...denied, ...pending];
  }
}

function isDenied({ Code }: _Error): boolean {
  return Code === 'AccessDenied';
}

/** The SDK sends a CRC here, but many S3-compatible servers take only an MD5. */
function withMd5(command: DeleteObjectsCommand): DeleteObjectsCommand {
  command.middlewareStack.add(
    (next) => (args) => {
      const request = args.request as { headers: Record<string, string>; body: string | Uint8Array };
      request.headers['content-md5'] = createHash('md5').update(request.body).digest('base64');
      return next(args);
    },
    { step: 'build' },
  );
  return command;
}
