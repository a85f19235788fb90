import { instantiate, reserve } from './load.js';

const TABLE = 16;
const INPUT = TABLE + 32 * 1024;
const MOST_BYTES = 1024 * 1024;
const OUT = INPUT + MOST_BYTES + 32;

function load() {
  const { memory, compress } = instantiate<{
    compress(start: number, length: number, table: number, out: number): number;
  }>('snappy');
  return { compress, heap: new Uint8Array(reserve(memory, OUT + 2 * MOST_BYTES)) };
}
let kernel: ReturnType<typeof load> | undefined;

/** Compresses with assembly/snappy.ts. The result is valid until the next call, and undefined for input over 1 MB. */
export function compressJson(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length > MOST_BYTES) return undefined;
  kernel ??= load();
  kernel.heap.set(bytes, INPUT);
  return kernel.heap.subarray(OUT, kernel.compress(INPUT, bytes.length, TABLE, OUT));
}
