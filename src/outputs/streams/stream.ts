import type { Location, OutputOptions } from '../../model/location.js';

/** Where a stream is. A replay stores it in the destination, so it holds no secret. */
export interface StreamSpec extends Location {
  /** The name of its output. */
  kind: string;
  options?: OutputOptions;
  /** The worker's variable that holds the whole URL, where `url` shows only its origin. */
  urlEnv?: string;
  /** For each header, the worker's variable that holds its value. */
  headerEnv?: Record<string, string>;
}

export interface Message {
  /** The same each time that this event is sent, so that a consumer can drop a repeat. */
  key: string;
  /** The event's own id, in a replay. */
  id?: string;
  /** Its value of `--order-by`. */
  group?: string;
  /** What came with the event, to be sent as headers or attributes. */
  properties?: Record<string, string>;
  body: Buffer;
}

/** The message may be accepted if it is sent again. `isThrottle` also slows the sender down. */
export interface Deferral {
  kind: 'later';
  why: string;
  afterMs?: number;
  isThrottle?: boolean;
  /** The target may have taken the message, or may still be at work on it. */
  isUnanswered?: boolean;
  /** The target is at work on an earlier attempt, which says nothing of its health. */
  isBusy?: true;
}

export interface Refused {
  kind: 'refused';
  status: number | string;
  answer: string;
  /** The request was refused as a whole, so its messages are tried in smaller ones until the cause is alone. */
  isOfRequest?: true;
  /** After an attempt that got no answer, it may only mean that the target is still at work on that. */
  mayBeBusy?: true;
  /** It may mean that the target already has the request, or a part of it. */
  mayBeKnown?: true;
}

/** No message can be sent until a person acts. */
export interface Stop {
  kind: 'stop';
  why: string;
  answer?: string;
}

/**
 * What became of a message. `why` is our own text. `answer` comes from the stream and may quote the event, so it must
 * stay out of Temporal's history.
 */
export type Receipt = { kind: 'accepted' } | Refused | Deferral | Stop;

/** An output that takes messages and cannot take them back. Its caller does the pacing, batching and retrying. */
export interface Stream {
  /** The most that one request takes. `bytes` counts the bodies. */
  readonly limits: { messages: number; bytes: number };
  /** A request's messages all get the same answer and keep their order, so it may hold several of one group. */
  readonly isAllOrNone?: boolean;
  /** The target may tell a repeat by the key of the request, so the same events must go together again. */
  readonly keysRequests?: boolean;
  /** It keeps an order within each group, and messages without one share a group. */
  readonly hasGroups?: boolean;
  /** Sends nothing. A `UsageError` means that a retry cannot help; any other error may be temporary. */
  check?(): Promise<void>;
  /**
   * Makes one try, and gives a receipt for each message. Fails only where the signal aborts, or with one of our own
   * errors.
   */
  send(messages: readonly Message[]): Promise<Receipt[]>;
  close(): void;
}

export interface StreamOptions {
  /** Tells one replay from another, for a service that drops repeats itself. */
  runId?: string;
  /** A replay's `--batch` and `--concurrency`. */
  batch?: number;
  concurrency?: number;
  signal: AbortSignal;
}

export const ACCEPTED: Receipt = { kind: 'accepted' };
export const ANSWER_LENGTH = 300;
export const REQUEST_TIMEOUT_MS = 30_000;
