import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { unlessMissing } from '../model/errors.js';
import { backOffMs } from '../model/retry.js';
import { bufferOf } from '../model/spans.js';
import type { Store } from '../stores/store.js';
import { TURN_PATH } from './paths.js';

const LOSSES_BEFORE_A_CLAIM = 3;
/** A claim that lasts longer may be a dead writer's. */
const LONGEST_WAIT_MS = 5000;
const LONGEST_BACK_OFF_MS = 250;

/**
 * One writer's wait between its tries at an entry. A writer with a large entry would lose every race to one with small
 * ones, so after a few losses it claims the next turn, and others wait for it. Only put-if-absent keeps the ledger
 * safe: a claim may be ignored or lost at any time.
 */
export class Turn {
  private losses = 0;
  private isClaimed = false;

  constructor(private readonly store: Store) {}

  async lost(): Promise<void> {
    if (++this.losses >= LOSSES_BEFORE_A_CLAIM && !this.isClaimed)
      this.isClaimed = await this.store.putIfAbsent(TURN_PATH, Buffer.from(randomUUID()), { scratch: true });
    if (!this.isClaimed) await sleep(Math.min(LONGEST_BACK_OFF_MS, backOffMs(this.losses, 5)));
  }

  /** Waits while another writer has claimed the turn. Returns whether it did. */
  async wait(): Promise<boolean> {
    const claim = this.isClaimed ? undefined : await this.claim();
    if (claim === undefined) return false;
    for (let [polls, deadline] = [1, Date.now() + LONGEST_WAIT_MS]; Date.now() < deadline; polls++) {
      await sleep(Math.min(LONGEST_BACK_OFF_MS, backOffMs(polls, 20)));
      if ((await this.claim()) !== claim) return true;
    }
    await this.store.remove([TURN_PATH]);
    return true;
  }

  async release(): Promise<void> {
    if (this.isClaimed) await this.store.remove([TURN_PATH]).catch(() => {});
    this.isClaimed = false;
  }

  private async claim(): Promise<string | undefined> {
    const bytes = await unlessMissing(this.store.read(TURN_PATH));
    return bytes && bufferOf(bytes).toString();
  }
}
