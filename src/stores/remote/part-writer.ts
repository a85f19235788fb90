import { StoreError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { allocate } from '../bytes.js';
import type { ObjectWriter } from '../store.js';

export const PART_BYTES = 8 * 1024 * 1024;
const PARTS_IN_FLIGHT = 4;

/** How a store takes one object, whole or in parts. */
export interface Upload {
  place: string;
  putWhole(bytes: Uint8Array, signal: AbortSignal): Promise<unknown>;
  /** Parts are counted from 0, and several are sent at once. */
  putPart(index: number, bytes: Uint8Array, signal: AbortSignal): Promise<unknown>;
  complete(parts: number, signal: AbortSignal): Promise<unknown>;
  discard?(): Promise<void>;
}

/** One PUT if the object fits in a part, else an upload that holds a few parts at a time. */
export class PartWriter implements ObjectWriter {
  private part = allocate(PART_BYTES);
  private filled = 0;
  private parts = 0;
  private readonly inFlight = new Set<Promise<unknown>>();
  /** Aborted with the first failure, which stops the other parts. */
  private readonly stopped = new AbortController();
  private steps = Promise.resolve();

  constructor(private readonly upload: Upload) {}

  write(bytes: Uint8Array): Promise<void> {
    return this.step(async () => {
      for (let at = 0; at < bytes.length; ) {
        if (this.filled === this.part.length) {
          await this.sendPart();
          // S3 takes at most 10,000 parts and Azure 50,000, so the part size grows with every 1,000 parts.
          this.part = allocate(PART_BYTES * (1 + Math.floor(this.parts / 1000)));
          this.filled = 0;
        }
        const piece = bytes.subarray(at, at + this.part.length - this.filled);
        this.part.set(piece, this.filled);
        this.filled += piece.length;
        at += piece.length;
      }
    });
  }

  close(): Promise<void> {
    return this.step(async () => {
      const { signal } = this.stopped;
      if (this.parts > 0) {
        await this.sendPart();
        await Promise.all(this.inFlight);
        signal.throwIfAborted();
        await this.upload.complete(this.parts, signal);
      } else {
        await this.upload.putWhole(this.part.subarray(0, this.filled), signal);
      }
      this.stop('its writer is closed');
    });
  }

  async abort(): Promise<void> {
    this.stop('the write was aborted');
    await this.step(async () => undefined).catch(() => undefined);
  }

  private stop(why: string): void {
    const { place } = this.upload;
    this.stopped.abort(new StoreError('transient', `Cannot write ${printable(place)}: ${why}.`));
  }

  /** Steps run in order, and none runs after a failure, so an object with a hole is never completed. */
  private step(action: () => Promise<void>): Promise<void> {
    this.steps = this.steps.then(async () => {
      try {
        this.stopped.signal.throwIfAborted();
        await action();
      } catch (error) {
        this.stopped.abort(error);
        await Promise.all(this.inFlight);
        await this.upload.discard?.().catch(() => undefined);
        throw error;
      }
    });
    return this.steps;
  }

  private async sendPart(): Promise<void> {
    const { signal } = this.stopped;
    const sending: Promise<unknown> = this.upload
      .putPart(this.parts++, this.part.subarray(0, this.filled), signal)
      .catch((error) => this.stopped.abort(error))
      .finally(() => this.inFlight.delete(sending));
    this.inFlight.add(sending);
    if (this.inFlight.size >= PARTS_IN_FLIGHT) await Promise.race(this.inFlight);
    signal.throwIfAborted();
  }
}
