import { createHash } from 'node:crypto';
import { type PutObjectRequest, S3Client } from '@aws-sdk/client-s3';
import { isFault, isOurs, UsageError } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import type { BackOffOptions } from '../../model/retry.js';
import { retry } from '../../model/retry.js';
import { type AwsFailure, failureOf, hasExpired, isRetryable } from '../aws/errors.js';
import { handlerFor } from '../aws/handler.js';
import { awsSettings } from '../aws/settings.js';
import { below } from '../keys.js';
import { type Operation, stallMilliseconds } from '../remote/requests.js';
import { canonicalEndpoint } from '../url.js';
import { asksForMd5, explain, mayNeedNewKeys } from './errors.js';

type WriteHeaders = Pick<PutObjectRequest, 'ServerSideEncryption' | 'SSEKMSKeyId' | 'ACL'>;

/** One bucket and prefix: its sockets, credentials, region and retries. */
export class Connection {
  readonly bucket: { Bucket: string; RequestPayer?: 'requester' };
  readonly prefix: string;
  /** For messages. An endpoint from the environment or a profile is known from the first request on. */
  server: string;
  private readonly location: Location;
  private readonly requestHandler;
  private client?: Promise<S3Client>;
  private region?: string;
  private worked = false;
  private needsMd5 = false;

  constructor(location: Location) {
    const endpoint = location.endpoint ? canonicalEndpoint(location.endpoint) : undefined;
    const [Bucket = '', ...folders] = location.url.slice('s3://'.length).split('/');
    this.location = { ...location, endpoint };
    this.bucket = { Bucket, RequestPayer: location.requesterPays ? 'requester' : undefined };
    this.prefix = folders.map((folder) => `${folder}/`).join('');
    this.server = endpoint ?? 'AWS';
    this.region = location.region;
    if (this.region !== undefined && !/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/i.test(this.region)) {
      throw new UsageError(`The region of ${location.url} is not a region name, such as sa-east-1.`);
    }
    const socketTimeout = stallMilliseconds();
    const connectionTimeout = Math.min(socketTimeout, 10_000);
    this.requestHandler = handlerFor({ maxSockets: 512, noDelay: true, connectionTimeout, socketTimeout });
  }

  object(key: string) {
    return { ...this.bucket, Key: below(this.prefix, key) };
  }

  /** For a request that makes an object: a put, a copy or the start of an upload. */
  newObject(key: string) {
    const { sse: ServerSideEncryption, kmsKey: SSEKMSKeyId, acl: ACL } = this.location;
    return { ...this.object(key), ...({ ServerSideEncryption, SSEKMSKeyId, ACL } as WriteHeaders) };
  }

  operation(verb: Operation['verb'], key: string): Operation {
    return { verb, place: below(`${this.location.url}/`, key) };
  }

  /** The signature already covers a body's SHA-256, so an MD5 is computed only for buckets that require one. */
  body(Body: Uint8Array) {
    return { Body, ContentMD5: this.needsMd5 ? createHash('md5').update(Body).digest('base64') : undefined };
  }

  /** Runs `request`, retrying transient failures. Throws only a StoreError, a UsageError or the signal's reason. */
  async send<T>(
    operation: Operation,
    request: (client: S3Client) => Promise<T>,
    options: BackOffOptions = {},
  ): Promise<T> {
    let client: Promise<S3Client> | undefined;
    let [triedNewKeys, asked] = [false, ''];
    const attempt = async () => {
      this.client ??= this.connect();
      client = this.client;
      asked = await (await client).config.region();
      const result = await request(await client);
      this.worked = true;
      return result;
    };
    const prepareRetry = (error: unknown) => {
      // A client that could not be made is not kept, since its settings may be mended.
      if (!asked) this.client = undefined;
      if (isOurs(error)) return isFault(error, 'transient');
      const failure = failureOf(error);
      const wantsNewKeys: boolean = !triedNewKeys && mayNeedNewKeys(failure);
      const [moved, wantsMd5] = [this.followRedirect(failure, asked), asksForMd5(failure)];
      triedNewKeys ||= wantsNewKeys;
      this.needsMd5 ||= wantsMd5;
      // Requests that fail together share one new client.
      if ((moved || wantsNewKeys || hasExpired(failure)) && this.client === client) this.client = undefined;
      return moved || wantsNewKeys || wantsMd5 || isRetryable(failure);
    };
    try {
      return await retry(attempt, { ...options, isRetryable: prepareRetry });
    } catch (error) {
      options.signal?.throwIfAborted();
      throw isOurs(error) ? error : explain(failureOf(error), operation, this.server);
    }
  }

  /** The SDK can follow redirects too, but it forgets the region after each request. */
  private followRedirect({ status, region }: AwsFailure, asked: string): boolean {
    // For a bucket in an opt-in region S3 answers 400, and to a HEAD with no code.
    const isRedirect = status === 301 || status === 307 || (status === 400 && region !== asked);
    if (!isRedirect || !region || !/^[a-z0-9-]+$/.test(region)) return false;
    this.region = region;
    return true;
  }

  private async connect(): Promise<S3Client> {
    const location = { ...this.location, region: this.region };
    const settings = await awsSettings('s3', location, this.requestHandler, () => this.worked);
    this.server = settings.endpoint ?? 'AWS';
    return new S3Client({
      ...settings,
      forcePathStyle: settings.endpoint !== undefined,
      expectContinueHeader: false,
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    });
  }
}
