import { randomUUID } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { failureOf } from '../aws/errors.js';
import type { Upload } from '../remote/part-writer.js';
import type { Connection } from './connection.js';

const MARK = 'salvage-upload';

/** S3 sends status 200 before a copy is done. Only the body confirms that the original is safe to delete. */
export function confirmed(result: { ETag?: string } | undefined): string {
  if (!result?.ETag) throw new Error('the copy was not confirmed');
  return result.ETag;
}

export class S3Upload implements Upload {
  readonly place: string;
  private upload?: Promise<string | undefined>;
  private readonly mark = randomUUID();
  private readonly parts: CompletedPart[] = [];

  constructor(
    private readonly connection: Connection,
    private readonly key: string,
  ) {
    this.place = connection.operation('write', key).place;
  }

  putWhole(bytes: Uint8Array, signal: AbortSignal): Promise<unknown> {
    return this.send(signal, (client) =>
      client.send(new PutObjectCommand({ ...this.connection.newObject(this.key), ...this.connection.body(bytes) })),
    );
  }

  async putPart(index: number, bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    const input = await this.part(index, signal);
    const { ETag } = await this.send(signal, (client) =>
      client.send(new UploadPartCommand({ ...input, ...this.connection.body(bytes) }), { abortSignal: signal }),
    );
    this.parts[index] = { PartNumber: input.PartNumber, ETag };
  }

  /** `CopySource` and `CopySourceRange` name the bytes, which S3 copies by itself. */
  async copyPart(index: number, from: { CopySource: string; CopySourceRange: string }, signal: AbortSignal) {
    const input = await this.part(index, signal);
    const ETag = await this.send(signal, async (client) => {
      const { CopyPartResult } = await client.send(new UploadPartCopyCommand({ ...input, ...from }));
      return confirmed(CopyPartResult);
    });
    this.parts[index] = { PartNumber: input.PartNumber, ETag };
  }

  async complete(_parts: number, signal: AbortSignal): Promise<void> {
    await this.send(signal, (client) => this.completeOnce(client));
    this.upload = undefined;
  }

  /** The first call starts the upload. */
  private async part(index: number, signal: AbortSignal) {
    const start = { ...this.connection.newObject(this.key), Metadata: { [MARK]: this.mark } };
    this.upload ??= this.send(signal, (client) => client.send(new CreateMultipartUploadCommand(start))).then(
      ({ UploadId }) => UploadId,
    );
    return { ...this.object, UploadId: await this.upload, PartNumber: index + 1 };
  }

  private get object() {
    return this.connection.object(this.key);
  }

  private send<T>(signal: AbortSignal, request: (client: S3Client) => Promise<T>): Promise<T> {
    return this.connection.send(this.connection.operation('write', this.key), request, { signal });
  }

  private async completeOnce(client: S3Client): Promise<void> {
    const input = { ...this.object, UploadId: await this.upload, MultipartUpload: { Parts: this.parts } };
    try {
      await client.send(new CompleteMultipartUploadCommand(input));
    } catch (error) {
      if (failureOf(error).code !== 'NoSuchUpload') throw error;
      // An earlier attempt may have completed the upload and lost its reply.
      const head = await client.send(new HeadObjectCommand(this.object)).catch((headError) => {
        throw failureOf(headError).status === 404 ? error : headError;
      });
      if (head.Metadata?.[MARK] !== this.mark) throw error;
    }
  }

  async discard(): Promise<void> {
    const UploadId = await this.upload;
    if (!UploadId) return;
    await this.connection.send(
      this.connection.operation('write', this.key),
      (client) => client.send(new AbortMultipartUploadCommand({ ...this.object, UploadId })),
      { forMs: 0 },
    );
  }
}
