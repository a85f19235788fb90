import { backOffMs } from '../../model/retry.js';
import { DAY } from '../../model/time.js';
import type { Deferral } from '../../outputs/streams/stream.js';
import type { Progress } from './record.js';

export const FIRST_WAIT_MS = 50;
/** The target struggles when this share of about the last 20 first tries has failed. */
const STRUGGLING = { share: 0.25, weight: 1 / 20 };
/** It is taken for down when this many different requests have failed with no success between. */
const DOWN_AFTER = 3;

/** Backs the whole replay off while its target struggles: fewer requests at once, and then waits between them. */
export class Strain {
  /** Waits in a row, with no success between. */
  waits: number;
  wait: Progress['wait'];
  private allowed: number;
  private share = 0;
  /** Requests that began before the last reaction tell nothing new. */
  private round = 0;
  private readonly failing = new Set<object>();

  constructor(
    private readonly most: number,
    { failures, wait, allowed = most }: Progress,
  ) {
    [this.waits, this.wait, this.allowed] = [failures, wait, Math.min(most, allowed)];
  }

  /** How many requests may be under way. */
  get concurrency(): number {
    return Math.floor(this.allowed);
  }

  /** A request's mark, to be given back with its failure. */
  get mark(): number {
    return this.round;
  }

  get isFailing(): boolean {
    return this.failing.size > 0 || this.waits > 0;
  }

  get saved(): Pick<Progress, 'failures' | 'wait' | 'allowed'> {
    const wait = this.wait && this.wait.until > Date.now() ? this.wait : undefined;
    return { failures: this.waits, wait, allowed: this.allowed < this.most ? this.allowed : undefined };
  }

  answered(): void {
    this.failing.clear();
    this.waits = 0;
    this.share *= 1 - STRUGGLING.weight;
    // About two more for each round trip.
    this.allowed = Math.min(this.most, this.allowed + 2 / this.allowed);
  }

  /** A request that fails again and again may be at fault itself, so only first tries count towards the share. */
  failed(request: object, mark: number, isFirstTry: boolean, { why, afterMs, isThrottle }: Deferral): void {
    this.failing.add(request);
    if (isFirstTry) this.share += (1 - this.share) * STRUGGLING.weight;
    if (afterMs !== undefined) this.hold(Math.min(afterMs, DAY), why);
    const isDown = this.failing.size >= DOWN_AFTER || this.waits > 0;
    if (mark < this.round || !(isDown || isThrottle || (isFirstTry && this.share > STRUGGLING.share))) return;
    this.round++;
    if (this.allowed < 2 && afterMs === undefined && (isDown || isThrottle))
      this.hold(backOffMs(++this.waits, FIRST_WAIT_MS), why);
    this.allowed = Math.max(1, this.allowed / 2);
  }

  private hold(ms: number, why: string): void {
    const until = Date.now() + Math.ceil(ms);
    if (until > (this.wait?.until ?? 0)) this.wait = { until, why };
  }
}
