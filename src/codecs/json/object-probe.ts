import type { Limits } from '../../model/limits.js';
import type { ByteWindow } from './byte-window.js';
import type { Kernel, Scan } from './kernel.js';
import { OPEN_OBJECT } from './syntax.js';

export interface WholeObject {
  end: number;
  isEvent: boolean;
}

/** Scans single objects in and around damaged text. The results do not depend on how much input is buffered. */
export class ObjectProbe {
  /**
   * Offsets of objects that were still open where an earlier scan failed. Rescanning each would take quadratic time.
   */
  private readonly knownBroken = new Set<number>();

  constructor(
    private readonly window: ByteWindow,
    private readonly kernel: Kernel,
    private readonly reader: { isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean },
    readonly limits: Limits,
  ) {}

  /** Scans the object at `start`, no further than `length` bytes. Positions in the result are the window's. */
  async scan(start: number, length: number, depth: number): Promise<Scan> {
    const { window } = this;
    const bound = start + length;
    for (;;) {
      const end = Math.min(window.end, bound);
      const scan = this.kernel.scan(window.bytes, start - window.base, end - window.base, depth, 1);
      if (scan.stop !== 'cut' || end === bound || window.ended) return scan;
      await window.readMoreOf(start, bound);
    }
  }

  /** Whether the object at `start` is known to be broken. The caller is moving past it, so this forgets it. */
  takeKnownBroken(start: number): boolean {
    return this.knownBroken.delete(start);
  }

  async wholeObjectAt(start: number): Promise<WholeObject | undefined> {
    if (this.knownBroken.has(start)) return undefined;
    const { window } = this;
    const { recordBytes, nesting } = this.limits;
    // Scan to twice the limits. If that fails, every open object in the first half is itself over a limit and is marked
    // as broken below, so no byte is scanned many times.
    const scan = await this.scan(start, 2 * recordBytes, 2 * nesting);
    if (scan.stop === 'paused') {
      return { end: window.base + scan.next, isEvent: this.reader.isEvent(window.bytes, scan.spans, 0) };
    }
    const tooLong = scan.stop === 'cut' && window.base + scan.faultAt === start + 2 * recordBytes;
    const open = scan.stop === 'deep' ? scan.open.subarray(0, nesting + 1) : scan.open;
    for (const at of open.subarray(1)) {
      if (window.bytes[at] !== OPEN_OBJECT) continue;
      if (!tooLong || scan.faultAt - at >= recordBytes) this.knownBroken.add(window.base + at);
    }
    return undefined;
  }
}
