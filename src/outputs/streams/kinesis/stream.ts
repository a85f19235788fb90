import { DescribeStreamSummaryCommand, KinesisClient, PutRecordsCommand } from '@aws-sdk/client-kinesis';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { isFault, isOurs, StoreError, UsageError } from '../../../model/errors.js';
import { sha256 } from '../../../model/hash.js';
import { MEGABYTE } from '../../../model/limits.js';
import type { Location } from '../../../model/location.js';
import { retry } from '../../../model/retry.js';
import { type AwsFailure, failureOf, hasExpired, isRetryable, isUnanswered } from '../../../stores/aws/errors.js';
import { awsSettings } from '../../../stores/aws/settings.js';
import { requestHandler } from '../aws-requests.js';
import { ACCEPTED, type Deferral, type Message, type Receipt, type Stream, type StreamOptions } from '../stream.js';

const CALL_RECORDS = 500;
const LONGEST_KEY = 256;
/** A call holds 5 MiB with its partition keys, each of up to three bytes a character. */
const CALL_BYTES = 5 * MEGABYTE - CALL_RECORDS * 3 * LONGEST_KEY;
const CHECK_RETRY_MS = 300;
const THROTTLED = /ThroughputExceeded|Throttling|LimitExceeded/;
const WRONG_KEYS = /UnrecognizedClient|InvalidSignature|IncompleteSignature|InvalidClientTokenId/;
const TOO_LARGE: Receipt = { kind: 'refused', status: 'TooLarge', answer: 'A record holds at most 1 MiB.' };

function partitionKeyOf({ group, id, key }: Message): string {
  if (group !== undefined) return group && group.length <= LONGEST_KEY ? group : sha256(group);
  return id && id.length <= LONGEST_KEY ? id : key;
}

const fits = (message: Message) => message.body.length + Buffer.byteLength(partitionKeyOf(message)) <= MEGABYTE;

export class KinesisStream implements Stream {
  readonly limits = { messages: CALL_RECORDS, bytes: CALL_BYTES };
  private readonly signal: AbortSignal;
  private readonly StreamName: string;
  private client?: KinesisClient;
  private server = 'AWS';
  private worked = false;

  constructor(
    private readonly location: Location,
    private readonly options: StreamOptions,
  ) {
    this.signal = options.signal;
    this.StreamName = location.url.slice('kinesis://'.length);
  }

  async check(): Promise<void> {
    const command = new DescribeStreamSummaryCommand({ StreamName: this.StreamName });
    const describe = async () => {
      try {
        await (await this.connect()).send(command, { abortSignal: this.signal });
      } catch (error) {
        // A producer's policy often allows nothing but writing.
        if (!/AccessDenied/.test(failureOf(error).code))
          throw new StoreError('transient', this.deferralOrThrow(error).why);
      }
    };
    await retry(describe, {
      forMs: CHECK_RETRY_MS,
      signal: this.signal,
      isRetryable: (error) => isFault(error, 'transient'),
    });
  }

  async send(messages: readonly Message[]): Promise<Receipt[]> {
    const fitting = messages.filter(fits);
    const receipts = fitting.length > 0 ? await this.put(fitting) : [];
    return messages.map((message) => (fits(message) ? (receipts.shift() as Receipt) : TOO_LARGE));
  }

  close(): void {
    this.client?.destroy();
    this.client = undefined;
  }

  private async put(messages: readonly Message[]): Promise<Receipt[]> {
    const Records = messages.map((message) => ({ Data: message.body, PartitionKey: partitionKeyOf(message) }));
    try {
      const command = new PutRecordsCommand({ StreamName: this.StreamName, Records });
      const reply = await (await this.connect()).send(command, { abortSignal: this.signal });
      this.worked = true;
      return messages.map((_, index) => {
        const {
          SequenceNumber,
          ErrorCode,
          ErrorMessage = 'the reply does not confirm it',
        } = reply.Records?.[index] ?? {};
        return SequenceNumber && !ErrorCode
          ? ACCEPTED
          : this.deferral(failureOf({ name: ErrorCode, message: ErrorMessage }));
      });
    } catch (error) {
      const deferral = this.deferralOrThrow(error);
      return messages.map(() => deferral);
    }
  }

  private deferral(failure: AwsFailure): Deferral {
    const { code, message } = failure;
    const isThrottle = THROTTLED.test(code);
    const fix = isThrottle ? 'Add shards, or lower --rate.' : 'Check the endpoint and the network.';
    return {
      kind: 'later',
      isThrottle,
      why: `Cannot write to ${this.location.url} at ${this.server} (${code}: ${message}). ${fix}`,
    };
  }

  /** Throws unless another try may work. */
  private deferralOrThrow(error: unknown): Deferral {
    this.signal.throwIfAborted();
    if (isOurs(error)) throw error;
    const failure = failureOf(error);
    const { code, message } = failure;
    // A new client reads the credentials again.
    if (hasExpired(failure)) this.close();
    if (THROTTLED.test(code) || isRetryable(failure))
      return { ...this.deferral(failure), isUnanswered: isUnanswered(failure) };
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

  private async connect(): Promise<KinesisClient> {
    if (this.client) return this.client;
    const settings = await awsSettings(KinesisClient, this.location, () => this.worked);
    this.server = settings.endpoint ?? `the endpoint for ${settings.region}`;
    // The SDK's default for Kinesis is HTTP/2, which proxies and compatible servers often lack.
    this.client ??= new KinesisClient({
      ...settings,
      requestHandler: new NodeHttpHandler(requestHandler(this.options)),
    });
    return this.client;
  }
}
