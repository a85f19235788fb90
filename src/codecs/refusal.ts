import { MEGABYTE } from '../model/limits.js';

export const HOW_TO_REPAIR = 'To mend it, use export --rejects, then repair.';

/** Why some bytes are a reject. `reason` is a word from docs/formats.md. */
export interface Refusal {
  reason: string;
  detail: string;
  /** The bytes go on from the reject before, which was too long for one row. */
  continues?: boolean;
  /** More than these bytes is lost, or they hold many records. So they stand for any number of events. */
  uncounted?: boolean;
  /** The bytes are no JSON. Only their length tells whether they were one record or several. */
  isBroken?: boolean;
  /** A user has mended the bytes, and the mended events count in their place. */
  isRepaired?: boolean;
}

/** Ends a stream of an object's bytes early. It is bad data, so a format turns it into one reject. */
export class StreamDamage extends Error implements Refusal {
  override readonly name = 'StreamDamage';
  readonly uncounted = true;

  constructor(
    readonly reason: string,
    readonly detail: string,
    /** Bytes that were read and not passed on, for the reject to keep. */
    readonly raw: Uint8Array = new Uint8Array(0),
  ) {
    super(detail);
  }
}

export function sizeInWords(bytes: number): string {
  return bytes % MEGABYTE === 0 ? `${bytes / MEGABYTE} MB` : `${bytes} bytes`;
}
