import { instantiate, reserve } from '../../kernels/load.js';
import { type GatherExports, Gatherer, MOST_RECORDS } from './gatherer.js';
import type { Kernel, Scan } from './kernel.js';
import { PlainKernel } from './plain-kernel.js';

interface Scanner extends GatherExports {
  scan(base: number, start: number, spans: number, room: number, maxDepth: number, maxRecords: number): number;
  spanBytes(): number;
  spaceBytes(): number;
}

/** Not 0, because the scanner returns address 0 for failure. */
const SPANS = 16;
const SPAN_BYTES = 256 * 1024;
/** The spans of one object inside a record. */
const INNER_SPANS = SPANS + SPAN_BYTES;
const INNER_SPAN_BYTES = 32 * 1024;
const BYTES = INNER_SPANS + INNER_SPAN_BYTES;
/** A window grows past this only around damage or a very large record. */
const MOST_BYTES = 2 * 1024 * 1024;
const OVERREAD = 32;
const FREE = BYTES + MOST_BYTES + OVERREAD;
const NONE_OPEN = new Int32Array(0);

/**
 * Scans valid records with WebAssembly SIMD, and leaves all else to the plain kernel. Its memory never grows, so views
 * of it stay valid. Instances are pooled, and each serves one stream at a time.
 */
export class SimdKernel implements Kernel {
  private static readonly idle: SimdKernel[] = [];
  private static readonly owners = new WeakMap<Buffer, SimdKernel>();
  private readonly plain = new PlainKernel();
  private readonly scanner = instantiate<Scanner>('scanner');
  private readonly memory = reserve(this.scanner.memory, FREE + 2 * MOST_BYTES);
  private readonly spans = new Int32Array(this.memory, SPANS, SPAN_BYTES / 4);
  private readonly innerSpans = new Int32Array(this.memory, INNER_SPANS, INNER_SPAN_BYTES / 4);
  private readonly bytes = Buffer.from(this.memory, BYTES, MOST_BYTES + OVERREAD);
  private readonly gatherer = new Gatherer(this.scanner, this.memory, { bytes: BYTES, spans: SPANS, free: FREE });

  constructor() {
    SimdKernel.owners.set(this.bytes, this);
  }

  /**
   * The spans of a valid object, as of a record, until the next call. The last scan's stay as they are. Undefined where
   * the bytes are no kernel's, or the object is too wide or too deep.
   */
  static membersOf(bytes: Buffer, start: number): Int32Array | undefined {
    const kernel = SimdKernel.owners.get(bytes);
    const end = kernel?.scanner.scan(BYTES, start, INNER_SPANS, INNER_SPAN_BYTES, 2 ** 16, 1) ?? start;
    return end > start ? kernel?.innerSpans : undefined;
  }

  static async lend<T>(use: (kernel: Kernel) => Promise<T>): Promise<T> {
    const kernel = SimdKernel.idle.pop() ?? new SimdKernel();
    try {
      return await use(kernel);
    } finally {
      SimdKernel.idle.push(kernel);
    }
  }

  /** May return the same memory as last time. That is safe, since `ByteWindow` only moves bytes towards the start. */
  allocate(size: number): Buffer {
    return size <= MOST_BYTES ? this.bytes : this.plain.allocate(size);
  }

  scan(bytes: Buffer, start: number, end: number, maxDepth: number, maxRecords: number): Scan {
    if (bytes === this.bytes) {
      const { scanner, spans } = this;
      const displaced = bytes[end] as number;
      bytes[end] = 0;
      const next = scanner.scan(BYTES, start, SPANS, SPAN_BYTES, Math.min(maxDepth, 2 ** 16), maxRecords);
      bytes[end] = displaced;
      const slots = scanner.spanBytes() / 4;
      const gatherer = maxRecords <= MOST_RECORDS ? this.gatherer : undefined;
      if (slots > 0)
        return {
          stop: 'paused',
          spans,
          slots,
          next,
          space: scanner.spaceBytes(),
          faultAt: -1,
          open: NONE_OPEN,
          gatherer,
        };
    }
    return this.plain.scan(bytes, start, end, maxDepth, maxRecords);
  }
}
