/** A growable buffer that is reused, because fresh memory costs a page fault every few kilobytes. */
export class Spool {
  private bytes = Buffer.alloc(0);
  private length = 0;

  append(piece: Uint8Array): void {
    const length = this.length + piece.length;
    if (length > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * length);
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    this.bytes.set(piece, this.length);
    this.length = length;
  }

  /** Room for the caller to fill, in place of the spool's content. It is valid until the next call. */
  lend(length: number): Buffer {
    if (length > this.bytes.length) this.bytes = Buffer.allocUnsafeSlow(Math.ceil(1.25 * length));
    this.length = 0;
    return this.bytes.subarray(0, length);
  }

  /** Empties the spool. The result is a view, valid until the next `append`. */
  take(): Uint8Array {
    const taken = this.bytes.subarray(0, this.length);
    this.length = 0;
    return taken;
  }
}
