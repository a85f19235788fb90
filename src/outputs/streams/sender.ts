import { isFault, UsageError } from '../../model/errors.js';
import { Pacer } from './pacer.js';
import type { Deferral, Message, Receipt, Stop, Stream } from './stream.js';

export interface Answered<Sent> {
  message: Sent;
  receipt: Receipt;
}

/** What is recorded of the answers, and how long to wait. */
export interface SendListener<Sent> {
  /** Called with the answers to each request before the next is made. */
  answered(answers: Answered<Sent>[]): Promise<void> | void;
  /** Waits until the deferred messages may go again. False stops the sending. */
  waitToResend(deferral: Deferral): Promise<boolean>;
}

/** Sends a sink's messages within a stream's limits and a rate, and resends only those that the stream deferred. */
export class Sender {
  private readonly pacer: Pacer;
  private readonly signal: AbortSignal;

  /** `rate` is in messages a second. */
  constructor(
    private readonly stream: Stream,
    { rate, signal }: { rate?: number; signal: AbortSignal },
  ) {
    this.pacer = new Pacer(rate);
    this.signal = signal;
  }

  /** Whether this much fills the next request. */
  isFull(messages: number, bytes: number): boolean {
    return messages >= this.batchSize || bytes >= this.stream.limits.bytes;
  }

  /**
   * Resolves to undefined once each message is accepted or refused, and else to the receipt that ended the sending.
   * A message that is resent can arrive after later ones of its request, so to keep an order, pass one at a time.
   */
  async send<Sent extends Message>(
    messages: readonly Sent[],
    listener: SendListener<Sent>,
  ): Promise<Deferral | Stop | undefined> {
    for (const waiting = [...messages]; waiting.length > 0; ) {
      const batch = waiting.splice(0, this.fitting(waiting));
      await this.pacer.take(batch.length, this.signal);
      this.signal.throwIfAborted();
      const receipts = await receiptsOf(this.stream, batch);
      await listener.answered(batch.map((message, index) => ({ message, receipt: receipts[index] as Receipt })));

      const stop = receipts.find((receipt) => receipt.kind === 'stop');
      if (stop) return stop;
      const deferrals = receipts.filter((receipt) => receipt.kind === 'later');
      const deferral = deferrals.find(({ isThrottle }) => isThrottle) ?? deferrals[0];
      if (deferral?.isThrottle) this.pacer.throttled(batch.length);
      if (!deferral) this.pacer.accepted();
      else if (!(await listener.waitToResend(deferral))) return deferral;
      waiting.unshift(...batch.filter((_, index) => receipts[index]?.kind === 'later'));
    }
    return undefined;
  }

  private get batchSize(): number {
    return Math.min(this.stream.limits.messages, this.pacer.burst);
  }

  /** How many of the leading messages go into one request: at least one, whatever its size. */
  private fitting(messages: readonly Message[]): number {
    let bytes = 0;
    const fits = ({ body }: Message) => {
      bytes += body.length;
      return bytes <= this.stream.limits.bytes;
    };
    return Math.max(1, messages.slice(0, this.batchSize).filter(fits).length);
  }
}

/** Makes one request. Our own errors become receipts. */
export async function receiptsOf(stream: Stream, batch: readonly Message[]): Promise<Receipt[]> {
  let receipts: Receipt[];
  try {
    receipts = await stream.send(batch);
  } catch (error) {
    if (isFault(error, 'transient')) return batch.map(() => ({ kind: 'later', why: error.message }));
    if (error instanceof UsageError) return batch.map(() => ({ kind: 'stop', why: error.message }));
    throw error;
  }
  // A message without a receipt would be counted as sent.
  if (receipts.length === batch.length) return receipts;
  throw new Error(`A stream gave ${receipts.length} receipts for ${batch.length} messages.`);
}
