import { createHash } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import { S3Client } from '@aws-sdk/client-s3';
import { isFault, isOurs, UsageError } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import type { BackOffOptions } from '../../model/retry.js';
import { retry } from '../../model/retry.js';
import { credentialsFor } from '../aws/credentials.js';
import { type AwsFailure, failureOf, hasExpired, isRetryable } from '../aws/errors.js';
import { below } from '../keys.js';
import { type Operation, stallMilliseconds } from '../remote/requests.js';
import { canonicalEndpoint } from '../url.js';
import { asksForMd5, explain, mayNeedNewKeys } from './errors.js';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

/** One bucket and prefix: its sockets, credentials, region and retries. */
export class Connection {
  readonly bucket: { Bucket: string; RequestPayer?: 'requester' };
  readonly prefix: string;
  readonly server: string;
  private readonly location: Location;
  private readonly requestHandler;
  private client?: Promise<S3Client>;
  private region?: string;
  private worked = false;
  private needsMd5 = false;

  constructor(location: Location) {
    const endpoint = location.endpoint ? canonicalEndpoint(location.endpoint) : undefined;
    const [Bucket = '', ...folders] = location.url.slice('s3://'.length).split('/');
    const ambient = process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL;
    this.location = { ...location, endpoint };
    this.bucket = { Bucket, RequestPayer: location.requesterPays ? 'requester' : undefined };
    this.prefix = folders.map((folder) => `${folder}/`).join('');
    this.server = endpoint ?? (ambient ? canonicalEndpoint(ambient) : 'AWS');
    this.region = location.region;
    if (this.region !== undefined && !/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/i.test(this.region)) {
      throw new UsageError(`The region of ${location.url} is not a region name, such as sa-east-1.`);
    }
    const sockets = { keepAlive: true, maxSockets: 512, noDelay: true };
    const socketTimeout = stallMilliseconds();
    this.requestHandler = {
      httpAgent: new http.Agent(sockets),
      httpsAgent: new https.Agent(sockets),
      connectionTimeout: Math.min(socketTimeout, 10_000),
      socketTimeout,
    };
  }

  object(key: string) {
    return { ...this.bucket, Key: below(this.prefix, key) };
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
    let triedNewKeys = false;
    const attempt = async () => {
      this.client ??= this.connect();
      client = this.client;
      const result = await request(await client);
      this.worked = true;
      return result;
    };
    const prepareRetry = (error: unknown) => {
      if (isOurs(error)) return isFault(error, 'transient');
      const failure = failureOf(error);
      const wantsNewKeys: boolean = !triedNewKeys && mayNeedNewKeys(failure);
      const [moved, wantsMd5] = [this.followRedirect(failure), asksForMd5(failure)];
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
  private followRedirect({ status, code, region }: AwsFailure): boolean {
    const isRedirect = status === 301 || status === 307 || /AuthorizationHeaderMalformed|IllegalLocation/.test(code);
    if (!isRedirect || !region || !/^[a-z0-9-]+$/.test(region)) return false;
    this.region = region;
    return true;
  }

  private async connect(): Promise<S3Client> {
    const { endpoint, profile } = this.location;
    const region = this.region ?? (await new S3Client({ profile }).config.region().catch(() => 'us-east-1'));
    return new S3Client({
      region,
      endpoint,
      profile,
      forcePathStyle: this.server !== 'AWS',
      credentials: credentialsFor(this.location, region, () => this.worked),
      requestHandler: this.requestHandler,
      maxAttempts: 1,
      expectContinueHeader: false,
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      // Otherwise the SDK prints its own warnings on the user's terminal.
      logger: { debug() {}, info() {}, warn() {}, error() {} },
    });
  }
}
