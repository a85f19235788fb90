import type { ByteAccount } from '../../codecs/record-sink.js';
import type { Refusal } from '../../codecs/refusal.js';
import type { ObjectRecord } from '../../ledger/entry.js';

/** Broken text that is longer than this many of its object's average records may have been several. */
const ONE_RECORD = 1.5;

/** Works out what an object's rejects stand for. */
export class DamageCount {
  private readonly damage: NonNullable<ObjectRecord['damage']> = {};
  private rejects = 0;
  private lastBytes = 0;
  private longestBroken = { bytes: 0, reason: '' };

  add(raw: Uint8Array): void {
    this.rejects++;
    this.lastBytes = raw.length;
  }

  /** Of the reject that was added last. */
  qualify({ reason, continues, uncounted, isBroken, isRepaired }: Refusal): void {
    if (continues) this.damage.continued = (this.damage.continued ?? 0) + 1;
    if (isRepaired) this.damage.repaired = (this.damage.repaired ?? 0) + 1;
    if (uncounted) this.damage.uncounted ??= reason;
    if (isBroken && this.lastBytes > this.longestBroken.bytes) this.longestBroken = { bytes: this.lastBytes, reason };
  }

  /** `events` is how many the object gave. Undefined where it has no reject. */
  result(account: ByteAccount, events: number): ObjectRecord['damage'] {
    const { bytes, reason } = this.longestBroken;
    if (bytes > (ONE_RECORD * account.records) / Math.max(1, events)) this.damage.uncounted ??= reason;
    return this.rejects > 0 ? this.damage : undefined;
  }
}
