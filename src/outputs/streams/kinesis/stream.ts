import { DescribeStreamSummaryCommand, KinesisClient, PutRecordsCommand } from '@aws-sdk/client-kinesis';
import { isFault, isOurs, StoreError, UsageError } from '../../../model/errors.js';
import { sha256 } from '../../../model/hash.js';
import { MEGABYTE } from '../../../model/limits.js';
import type { Location } from '../../../model/location.js';
import { retry } from '../../../model/retry.js';
import { networkFix } from '../../../network/faults.js';
import {
  type AwsFailure,
  failureOf,
  hasExpired,
  isRetryable,
  isThrottled,
  isUnanswered,
} from '../../../stores/aws/errors.js';
import { awsSettings } from '../../../stores/aws/settings.js';
import { requestHandler } from '../aws-requests.js';
import { ACCEPTED, type Deferral, type Message, type Receipt, type Stream, type StreamOptions } from '../stream.js';

const CALL_RECORDS = 500;
const LONGEST_KEY = 256;
/** A call holds 5 MiB with its partition keys, each of up to three bytes a character. */
const CALL_BYTES = 5 * MEGABYTE - CALL_RECORDS * 3 * LONGEST_KEY;
const CHECK_RETRY_MS = 300;
const WRONG_KEYS = /UnrecognizedClient|InvalidSignature|IncompleteSignature|InvalidClientTokenId/;
/** Every stream takes a record of the first size, and a stream can be set to take up to the second. */
const RECORD_BYTES = { usual: MEGABYTE, most: 10 * MEGABYTE };
const OF_THE_RECORD = /Validation|InvalidArgument/;
const TOO_LARGE: Receipt = { kind: 'refused', status: 'TooLarge', answer: "It is above the stream's largest record." };

function partitionKeyOf({ group, id, key }: Message): string {
  if (group !== undefined) return group && group.length <= LONGEST_KEY ? group : sha256(group);
  return id && id.length <= LONGEST_KEY ? id : key;
}

const sizeOf = (message: Message) => message.body.length + Buffer.byteLength(partitionKeyOf(message));
const isUsual = (message: Message) => sizeOf(message) <= RECORD_BYTES.usual;

export class KinesisStream implements Stream {
  readonly limits = { messages: CALL_RECORDS, bytes: CALL_BYTES };
  private readonly signal: AbortSignal;
  private readonly stream: { StreamName: string } | { StreamARN: string };
  private client?: KinesisClient;
  private server = 'AWS';
  private worked = false;
  /** Its `bytes` are unknown where the keys may not describe the stream. */
  private largestRecord?: { bytes?: number };

  constructor(
    private readonly location: Location,
    private readonly options: StreamOptions,
  ) {
    this.signal = options.signal;
    const name = location.url.slice('kinesis://'.length);
    this.stream = name.startsWith('arn:') ? { StreamARN: name } : { StreamName: name };
  }

  async check(): Promise<void> {
    const describe = () =>
      this.describe().catch((error) => {
        throw new StoreError('transient', this.deferralOrThrow(error).why);
      });
    await retry(describe, {
      forMs: CHECK_RETRY_MS,
      signal: this.signal,
      isRetryable: (error) => isFault(error, 'transient'),
    });
  }

  async send(messages: readonly Message[]): Promise<Receipt[]> {
    const usual = messages.filter(isUsual);
    const ofUsual = usual.length > 0 ? await this.put(usual) : [];
    const receipts: Receipt[] = [];
    for (const message of messages)
      receipts.push(isUsual(message) ? (ofUsual.shift() as Receipt) : await this.putLarge(message));
    return receipts;
  }

  close(): void {
    this.client?.destroy();
    this.client = undefined;
  }

  private async describe(): Promise<{ bytes?: number }> {
    try {
      const command = new DescribeStreamSummaryCommand(this.stream);
      const { StreamDescriptionSummary: summary } = await (await this.connect()).send(command, {
        abortSignal: this.signal,
      });
      return { bytes: Math.max(RECORD_BYTES.usual, 1024 * (summary?.MaxRecordSizeInKiB ?? 0)) };
    } catch (error) {
      // A producer's policy often allows nothing but writing.
      if (/AccessDenied/.test(failureOf(error).code)) return {};
      throw error;
    }
  }

  /** It goes alone, so that where the limit is unknown, a refusal is known to be about this record. */
  private async putLarge(message: Message): Promise<Receipt> {
    try {
      this.largestRecord ??= await this.describe();
    } catch (error) {
      return this.deferralOrThrow(error);
    }
    const { bytes } = this.largestRecord;
    if (sizeOf(message) > (bytes ?? RECORD_BYTES.most)) return TOO_LARGE;
    return (await this.put([message], bytes === undefined))[0] as Receipt;
  }

  private async put(messages: readonly Message[], mayBeTooLarge = false): Promise<Receipt[]> {
    const Records = messages.map((message) => ({ Data: message.body, PartitionKey: partitionKeyOf(message) }));
    try {
      const command = new PutRecordsCommand({ ...this.stream, Records });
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
      const { code, status } = failureOf(error);
      if (mayBeTooLarge && (OF_THE_RECORD.test(code) || status === 413)) return [TOO_LARGE];
      const deferral = this.deferralOrThrow(error);
      return messages.map(() => deferral);
    }
  }

  private deferral(failure: AwsFailure): Deferral {
    const { code, message } = failure;
    const isThrottle = isThrottled(failure);
    const fix = isThrottle ? 'Add shards, or lower --rate.' : networkFix(code);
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
    if (isRetryable(failure)) return { ...this.deferral(failure), isUnanswered: isUnanswered(failure) };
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
    const settings = await awsSettings('kinesis', this.location, requestHandler(this.options), () => this.worked);
    this.server = settings.endpoint ?? `the endpoint for ${settings.region}`;
    this.client ??= new KinesisClient(settings);
    return this.client;
  }
}
