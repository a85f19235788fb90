import type { Location } from '../../model/location.js';

/** Where a replay sends. It is stored in the destination, so it holds no secret. */
export interface TargetSpec extends Location {
  kind: 'http' | 'sqs' | 'sns' | 'kinesis';
  /** The worker's variable that holds the whole URL, where `url` shows only its origin. */
  urlEnv?: string;
  /** For each header, the worker's variable that holds its value. */
  headerEnv?: Record<string, string>;
}

export interface Outgoing {
  id: string;
  /** The idempotency key. */
  key: string;
  body: Buffer;
}

/** `why` is in our own words. `answer` is the target's and may quote the event, so it stays out of history. */
export type Verdict =
  | { kind: 'accepted' }
  | { kind: 'refused'; status: number | string; answer: string }
  | { kind: 'later'; why: string; afterMs?: number }
  | { kind: 'stop'; why: string; answer?: string };

export interface Target {
  /** Fails only where the signal aborts, or with one of our own errors. */
  send(event: Outgoing): Promise<Verdict>;
  close(): void;
}

export interface TargetOptions {
  runId: string;
  signal: AbortSignal;
}

export const ACCEPTED: Verdict = { kind: 'accepted' };
export const ANSWER_LENGTH = 300;
export const REQUEST_TIMEOUT_MS = 30_000;
