import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { unlessMissing } from '../model/errors.js';
import { backOffMs } from '../model/retry.js';
import { bufferOf } from '../model/spans.js';
import type { Store } from '../stores/store.js';
import { TURN_PATH } from './paths.js';

const LOSSES_BEFORE_A_CLAIM = 3;
/**
 * Others wait for this many of the claimant's tries, within these bounds. A claim that lasts longer may be a dead
 * writer's.
 */
const TRIES_WAITED_FOR = 3;
const [SHORTEST_WAIT_MS, LONGEST_WAIT_MS] = [5000, 120_000];
const LONGEST_BACK_OFF_MS = 250;

/** A claim is a random id, a space, and how many milliseconds its writer's last try took. */
function waitMsFor(claim: string): number {
  const tryMs = Number(claim.split(' ')[1]) || 0;
  return Math.min(LONGEST_WAIT_MS, Math.max(SHORTEST_WAIT_MS, TRIES_WAITED_FOR * tryMs));
}

/**
 * One writer's wait between its tries at an entry. A writer with a large entry would lose every race to one with small
 * ones, so after a few losses it claims the next turn, and others wait for it. Only put-if-absent keeps the ledger
 * safe: a claim may be ignored or lost at any time.
 */
export class Turn {
  private losses = 0;
  private triedAt = Date.now();
  private ownClaim: string | undefined;

  constructor(private readonly store: Store) {}

  async lost(): Promise<void> {
    if (++this.losses >= LOSSES_BEFORE_A_CLAIM && !(await this.isHeld())) {
      const claim = `${randomUUID()} ${Date.now() - this.triedAt}`;
      const won = await this.store.putIfAbsent(TURN_PATH, Buffer.from(claim), { scratch: true });
      this.ownClaim = won ? claim : undefined;
    }
    if (!this.ownClaim) await sleep(Math.min(LONGEST_BACK_OFF_MS, backOffMs(this.losses, 5)));
  }

  /** Begins a try. Waits while another writer has claimed the turn, and returns whether it did. */
  async wait(): Promise<boolean> {
    const claim = this.ownClaim ? undefined : await this.claim();
    if (claim !== undefined) await this.outlast(claim);
    this.triedAt = Date.now();
    return claim !== undefined;
  }

  async release(): Promise<void> {
    try {
      if (await this.isHeld()) await this.store.remove([TURN_PATH]);
    } catch {
      // The next writer removes a claim that is left.
    }
    this.ownClaim = undefined;
  }

  private async outlast(claim: string): Promise<void> {
    for (let [polls, deadline] = [1, Date.now() + waitMsFor(claim)]; Date.now() < deadline; polls++) {
      await sleep(Math.min(LONGEST_BACK_OFF_MS, backOffMs(polls, 20)));
      if ((await this.claim()) !== claim) return;
    }
    await this.store.remove([TURN_PATH]);
  }

  private async isHeld(): Promise<boolean> {
    return this.ownClaim !== undefined && (await this.claim()) === this.ownClaim;
  }

  private async claim(): Promise<string | undefined> {
    const bytes = await unlessMissing(this.store.read(TURN_PATH));
    return bytes && bufferOf(bytes).toString();
  }
}
