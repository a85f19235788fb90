import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import type { Batch } from '../../model/columns.js';

const MOST_HELD = 64;

interface Extent {
  offset: number;
  length: number;
}

/** Each batch points at the one before it in its bucket, so that memory holds only one extent for each bucket. */
interface Stored {
  batch: Batch;
  previous: Extent | undefined;
}

/** Some rows' share of all places: how many they take, and where the last of them ends. */
interface Share {
  weight: number;
  end: number;
}

interface Bucket extends Share {
  held: Batch[];
  lastStored?: Extent;
}

/**
 * Numbered lists of batches, each for `size` places. Where the rows come nearly in order, they stay in memory. The rest
 * go to one scratch file. Its calls are synchronous, since most batches can be tiny.
 */
export class Buckets {
  private readonly path: string;
  private readonly descriptor: number;
  private readonly buckets = new Map<number, Bucket>();
  private length = 0;
  /** Every place before this one has been taken out. */
  private taken = 0;

  constructor(
    folder: string,
    private readonly size: number,
  ) {
    this.path = join(folder, `buckets-${randomUUID()}`);
    this.descriptor = openSync(this.path, 'ax+');
  }

  add(number: number, batch: Batch, { weight, end }: Share): void {
    const bucket = this.buckets.get(number) ?? { weight: 0, end: 0, held: [] };
    this.buckets.set(number, Object.assign(bucket, { weight: bucket.weight + weight, end: Math.max(bucket.end, end) }));
    // A tiny batch takes far more memory than its rows.
    if (number <= this.first + 1 && bucket.held.length < MOST_HELD) bucket.held.push(batch);
    else this.store(bucket, batch);
  }

  /** The batches of the first bucket, in no order, if it has all of its rows. With `isLast`, no more will come. */
  takeFirst(isLast: boolean): Batch[] | undefined {
    const { first } = this;
    const bucket = this.buckets.get(first);
    if (!bucket) return undefined;
    const isFull = bucket.end >= (first + 1) * this.size && this.taken + bucket.weight === bucket.end;
    if (!isFull && !isLast) return undefined;
    this.buckets.delete(first);
    this.taken = bucket.end;
    return [...this.stored(bucket), ...bucket.held];
  }

  close(): void {
    closeSync(this.descriptor);
    rmSync(this.path, { force: true });
  }

  private get first(): number {
    return Math.floor(this.taken / this.size);
  }

  private store(bucket: Bucket, batch: Batch): void {
    const bytes = serialize({ batch, previous: bucket.lastStored } satisfies Stored);
    writeFileSync(this.descriptor, bytes);
    bucket.lastStored = { offset: this.length, length: bytes.length };
    this.length += bytes.length;
  }

  private stored({ lastStored }: Bucket): Batch[] {
    const batches: Batch[] = [];
    for (let extent = lastStored; extent; ) {
      const bytes = Buffer.allocUnsafe(extent.length);
      if (readSync(this.descriptor, bytes, 0, bytes.length, extent.offset) !== bytes.length)
        throw new Error(`${this.path} was cut short while it was in use.`);
      const { batch, previous } = deserialize(bytes) as Stored;
      batches.push(batch);
      extent = previous;
    }
    return batches.reverse();
  }
}
