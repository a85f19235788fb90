import { setTimeout as sleep } from 'node:timers/promises';
import { DescribeStreamSummaryCommand, KinesisClient, PutRecordsCommand } from '@aws-sdk/client-kinesis';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { StoreError, UsageError } from '../../../model/errors.js';
import type { Location } from '../../../model/location.js';
import { type AwsFailure, failureOf, hasExpired, mayPass } from '../../../stores/aws/errors.js';
import { awsSettings } from '../../../stores/aws/settings.js';
import { Pacer } from '../pacer.js';
import { streamNameOf } from './url.js';

export interface StreamRecord {
  data: Uint8Array;
  /** The partition key: 1 to 256 characters. */
  key: string;
}

const CALL_RECORDS = 500;
export const CALL_BYTES = 5 * 2 ** 20;
const RECORD_BYTES = 2 ** 20;
/** Calls in a row that may get nothing through. */
const ATTEMPTS = 6;
const THROTTLED = /ThroughputExceeded|Throttling|LimitExceeded/;
const WRONG_KEYS = /UnrecognizedClient|InvalidSignature|IncompleteSignature|InvalidClientTokenId/;

const sizeOf = ({ data, key }: StreamRecord) => data.length + Buffer.byteLength(key);
export const isOversize = (record: StreamRecord) => sizeOf(record) > RECORD_BYTES;

/** One Kinesis stream. It loads the SDK, so import it lazily. It fails only with our own errors, or the signal's. */
export class KinesisStream {
  private readonly pacer: Pacer;
  private readonly signal?: AbortSignal;
  private readonly StreamName: string;
  private client?: KinesisClient;
  private server = 'AWS';
  private worked = false;

  /** Makes no request. `rate` is in records a second. */
  constructor(
    private readonly location: Location,
    { rate, signal }: { rate?: number; signal?: AbortSignal } = {},
  ) {
    this.pacer = new Pacer(rate);
    this.signal = signal;
    this.StreamName = streamNameOf(location.url);
  }

  /** How many records the next call takes. */
  get batchSize(): number {
    return Math.min(CALL_RECORDS, this.pacer.burst);
  }

  /** A `UsageError` where the stream does not exist or the keys are wrong. */
  async check(): Promise<void> {
    const command = new DescribeStreamSummaryCommand({ StreamName: this.StreamName });
    for (let attempt = 1; ; attempt++) {
      try {
        await (await this.connect()).send(command, { abortSignal: this.signal });
        return;
      } catch (error) {
        // A producer's policy often allows nothing but writing.
        if (/AccessDenied/.test(failureOf(error).code)) return;
        await this.backOff(this.passing(error), attempt, 3);
      }
    }
  }

  /**
   * Sends any number of records, none of them oversize, in calls within the service's limits, and resends only the
   * entries that failed, so they can arrive out of order. `onAccepted` hears of each call's successes.
   */
  async put<T extends StreamRecord>(records: readonly T[], onAccepted?: (records: T[]) => void): Promise<void> {
    let failed: T[] = [];
    for (let next = 0, fruitless = 0; next < records.length || failed.length > 0; ) {
      const batch = failed.splice(0, this.batchSize);
      let bytes = batch.reduce((sum, record) => sum + sizeOf(record), 0);
      for (; next < records.length && batch.length < this.batchSize && failed.length === 0; next++) {
        bytes += sizeOf(records[next] as T);
        if (bytes > CALL_BYTES && batch.length > 0) break;
        batch.push(records[next] as T);
      }
      await this.pacer.take(batch.length, this.signal);
      const failures = await this.call(batch);
      const accepted = batch.filter((_, index) => !failures[index]);
      failed = [...batch.filter((_, index) => failures[index]), ...failed];
      onAccepted?.(accepted);
      const throttle = failures.find((failure) => failure && THROTTLED.test(failure.code));
      const failure = throttle ?? failures.find(Boolean);
      if (throttle) this.pacer.throttled(batch.length);
      else if (!failure) this.pacer.accepted();
      fruitless = accepted.length > 0 ? 0 : fruitless + 1;
      if (failure) await this.backOff(failure, fruitless, ATTEMPTS);
    }
  }

  close(): void {
    this.client?.destroy();
    this.client = undefined;
  }

  /** For each record, why it failed. */
  private async call(batch: readonly StreamRecord[]): Promise<(AwsFailure | undefined)[]> {
    const Records = batch.map(({ data, key }) => ({ Data: data, PartitionKey: key }));
    try {
      const command = new PutRecordsCommand({ StreamName: this.StreamName, Records });
      const reply = await (await this.connect()).send(command, { abortSignal: this.signal });
      this.worked = true;
      return batch.map((_, index) => {
        const {
          SequenceNumber,
          ErrorCode,
          ErrorMessage = 'the reply does not confirm it',
        } = reply.Records?.[index] ?? {};
        if (SequenceNumber && !ErrorCode) return undefined;
        return failureOf({ name: ErrorCode, message: ErrorMessage });
      });
    } catch (error) {
      const failure = this.passing(error);
      return batch.map(() => failure);
    }
  }

  /** Throws unless another try may work. */
  private passing(error: unknown): AwsFailure {
    this.signal?.throwIfAborted();
    if (error instanceof UsageError || error instanceof StoreError) throw error;
    const failure = failureOf(error);
    const { code, message } = failure;
    // A new client reads the keys anew.
    if (hasExpired(failure)) this.close();
    if (THROTTLED.test(code) || mayPass(failure)) return failure;
    const { url } = this.location;
    if (code === 'ResourceNotFoundException') {
      throw new UsageError(
        `The stream ${url} does not exist at ${this.server}. Check its name and --region, or create it.`,
      );
    }
    const fix = WRONG_KEYS.test(code)
      ? 'Check the keys or the profile.'
      : /AccessDenied/.test(code)
        ? "Allow kinesis:PutRecords, and the use of the stream's KMS key if it has one."
        : 'Check the endpoint and the region.';
    throw new UsageError(`Cannot write to ${url}: ${this.server} answered ${code} (${message}). ${fix}`);
  }

  private async backOff({ code, message }: AwsFailure, attempt: number, attempts: number): Promise<void> {
    if (attempt < attempts)
      return sleep(50 * 2 ** attempt * (0.5 + Math.random() / 2), undefined, { signal: this.signal });
    const fix = THROTTLED.test(code) ? 'Add shards, or lower --rate.' : 'Check the endpoint and the network.';
    throw new StoreError(
      'transient',
      `Cannot write to ${this.location.url} at ${this.server} (${code}: ${message}). ${fix}`,
    );
  }

  private async connect(): Promise<KinesisClient> {
    if (this.client) return this.client;
    const settings = await awsSettings(KinesisClient, this.location, () => this.worked);
    this.server = settings.endpoint ?? `the endpoint for ${settings.region}`;
    // The SDK's default for Kinesis is HTTP/2, which proxies and compatible servers often lack.
    const requestHandler = new NodeHttpHandler({ connectionTimeout: 5000, socketTimeout: 30_000 });
    this.client = new KinesisClient({ ...settings, requestHandler });
    return this.client;
  }
}
