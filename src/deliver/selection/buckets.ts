import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import type { Batch } from '../../model/columns.js';

interface Extent {
  offset: number;
  length: number;
}

/** Each batch points at the one before it in its bucket, so that memory holds only one extent for each bucket. */
interface Stored {
  batch: Batch;
  previous: Extent | undefined;
}

/** Numbered lists of batches, in one scratch file. Its calls are synchronous, since most batches can be tiny. */
export class Buckets {
  private readonly path: string;
  private readonly descriptor: number;
  private readonly last = new Map<number, Extent>();
  private size = 0;

  constructor(folder: string) {
    this.path = join(folder, `buckets-${randomUUID()}`);
    this.descriptor = openSync(this.path, 'ax+');
  }

  add(bucket: number, batch: Batch): void {
    const bytes = serialize({ batch, previous: this.last.get(bucket) } satisfies Stored);
    writeFileSync(this.descriptor, bytes);
    this.last.set(bucket, { offset: this.size, length: bytes.length });
    this.size += bytes.length;
  }

  /** Of the buckets that hold something, in order. */
  numbers(): number[] {
    return [...this.last.keys()].sort((a, b) => a - b);
  }

  /** In the order in which they were added. */
  read(bucket: number): Batch[] {
    const batches: Batch[] = [];
    for (let extent = this.last.get(bucket); extent; ) {
      const bytes = Buffer.allocUnsafe(extent.length);
      if (readSync(this.descriptor, bytes, 0, bytes.length, extent.offset) !== bytes.length)
        throw new Error(`${this.path} was cut short while it was in use.`);
      const { batch, previous } = deserialize(bytes) as Stored;
      batches.push(batch);
      extent = previous;
    }
    return batches.reverse();
  }

  close(): void {
    closeSync(this.descriptor);
    rmSync(this.path, { force: true });
  }
}
