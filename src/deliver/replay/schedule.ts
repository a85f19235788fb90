// What a replay sends next, and what each answer means. It makes no request and touches no store.

import { groupBy } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { backOffMs } from '../../model/retry.js';
import type { Deferral, Receipt, Refused, Stream } from '../../outputs/streams/stream.js';
import type { FrozenEvent } from './chunk.js';
import { type LaneRule, Lanes } from './lanes.js';
import { nextOf, type Progress, type RefusedEvent, type ReplayRecord } from './record.js';
import { FIRST_WAIT_MS, Strain } from './strain.js';

/** A target that has accepted nothing yet is more likely to be the wrong one, so the replay stops sooner. */
const LIMITS = { noneAccepted: { refusals: 20, attempts: 10 }, someAccepted: { refusals: 200, attempts: 30 } };
/** For this long after an attempt that got no answer, the target may still be at work on it. */
export const DOUBT_MS = 90_000;
/** A batch that has failed this often is split, in case one of its events is the cause. */
const SPLIT_AFTER = 4;
/** With so many requests waiting for another try, no new one is begun. That bounds the saved progress. */
const MOST_RETRIES = 1000;
const WITHHELD = '(withheld, since --mask is given)';
const NOT_SPLIT =
  "The batch is not split, since one attempt got no answer. If the target drops repeats by each event's id, add --dedupes-by id.";

const batchInDoubt = (events: number, status: Refused['status']) =>
  `A batch of ${events} events got no answer, and its repeat got ${status}. The target may have all of them, or only some. ` +
  `If that status means that it has seen the request's key, add --accept-status ${status} --dedupes-by key. ` +
  "If it drops repeats by each event's id, add --dedupes-by id. Otherwise cancel, and ask it what it has with --have.";

/** The events of one request. A request that fails is tried again with the same ones. */
export interface Request {
  events: FrozenEvent[];
  failures: number;
  /** When it may be tried again, and why it waits. */
  due: number;
  why?: string;
  unansweredAt?: number;
  /** It has used up its attempts. The replay stops once nothing else can be sent. */
  isGivenUp?: true;
  mark?: number;
}

function ruleFor({ sending, about }: ReplayRecord, { hasGroups, isAllOrNone }: Traits): LaneRule {
  const { concurrency = 1, batch = 1 } = sending;
  if (about?.messages?.orderBy !== undefined) return 'group';
  return hasGroups || (concurrency === 1 && (batch === 1 || isAllOrNone)) ? 'one' : 'none';
}

type Traits = Pick<Stream, 'limits' | 'hasGroups' | 'isAllOrNone' | 'keysRequests'>;

export class Schedule {
  readonly lanes: Lanes;
  readonly strain: Strain;
  readonly limits: Stream['limits'];
  /** Each request must be in a save before it is made, so that a crash repeats it with the same events. */
  readonly keysRequests: boolean;
  stopped: Progress['stopped'];
  private sent: number;
  private refused: number;
  private next: number;
  private mostRepeats: number;
  /** Refusals since the last accepted event. They become final with the next one, or at the replay's end. */
  private held: RefusedEvent[];
  /** Final, and in no note yet. */
  private refusals: RefusedEvent[] = [];
  private retries: Request[] = [];
  private readonly underWay = new Set<Request>();

  constructor(
    private readonly record: ReplayRecord,
    private readonly before: Progress,
    traits: Traits,
  ) {
    const { concurrency = 1, batch = 1 } = record.sending;
    this.lanes = new Lanes(ruleFor(record, traits), traits.isAllOrNone === true);
    this.mostRepeats = before.mostRepeats ?? 0;
    this.keysRequests = traits.keysRequests === true;
    this.strain = new Strain(concurrency, before);
    this.limits = { ...traits.limits, messages: Math.min(batch, traits.limits.messages) };
    [this.sent, this.refused, this.next, this.held] = [before.sent, before.refused, nextOf(before), [...before.held]];
  }

  /** Takes the events from the first that is behind up to `next`, and keeps those that are not done. */
  async restore(events: AsyncIterable<FrozenEvent[]> | Iterable<FrozenEvent[]>): Promise<void> {
    const behind = new Set(this.before.behind);
    const isByGroup = this.record.about?.messages?.orderBy !== undefined;
    const [lagging, found] = [new Set<string | number>(), new Map<number, FrozenEvent>()];
    for await (const some of events) {
      for (const event of some) {
        if (!behind.has(event.position) && !lagging.has(this.lanes.nameOf(event))) continue;
        if (isByGroup) lagging.add(this.lanes.nameOf(event));
        found.set(event.position, event);
        this.lanes.add(event);
      }
    }
    for (const { positions, isUnderWay, ...retry } of this.before.retries ?? []) {
      if (isUnderWay) retry.unansweredAt = this.before.crashedAt;
      const own = positions.flatMap((position) => found.get(position) ?? []);
      // The replay may go on with other settings, under which this request cannot be made.
      if (own.length === positions.length && own.length <= this.limits.messages && this.lanes.claim(own))
        this.retries.push({ ...retry, events: own });
    }
  }

  /** The next request, with at most `most` events unless it is a retry. Give it back to `answered` or `postpone`. */
  take(most: number, now = Date.now()): Request | undefined {
    const { strain, lanes, retries } = this;
    if (this.stopped || this.underWay.size >= strain.concurrency || (strain.wait?.until ?? 0) > now) return undefined;
    const hasFresh = lanes.ready > 0 && retries.length < MOST_RETRIES;
    // While requests fail, a new one shows whether the target or those events are at fault.
    const due = hasFresh && strain.isFailing ? -1 : retries.findIndex(({ due, isGivenUp }) => due <= now && !isGivenUp);
    if (due < 0 && !hasFresh) return undefined;
    const fresh = () => lanes.take({ ...this.limits, messages: Math.min(most, this.limits.messages) });
    const request = due < 0 ? { events: fresh(), failures: 0, due: 0 } : (retries.splice(due, 1)[0] as Request);
    this.next = Math.max(this.next, (request.events.at(-1) as FrozenEvent).position + 1);
    this.underWay.add(Object.assign(request, { mark: strain.mark }));
    return request;
  }

  /** The request was not made, or was cut off without an answer. */
  postpone(request: Request, { wasMade = false } = {}): void {
    this.underWay.delete(request);
    if (wasMade) this.wentUnanswered(request);
    this.retries.push(request);
  }

  answered(request: Request, given: readonly Receipt[]): void {
    this.underWay.delete(request);
    const { events } = request;
    const receipts = given.map((receipt) => this.unlessInDoubt(request, receipt));
    // In smaller requests, its events would come under keys that the target has not seen.
    const mustStayWhole = this.keysRequests && request.unansweredAt !== undefined && events.length > 1;
    const [first] = receipts;
    if (mustStayWhole && first?.kind === 'refused' && first.mayBeKnown) {
      this.retries.push(request);
      this.stop(batchInDoubt(events.length, first.status), first.answer);
      return;
    }
    const [done, left]: [FrozenEvent[], FrozenEvent[]] = [[], []];
    let isSuspect = false;
    for (const [index, event] of events.entries()) {
      const receipt = receipts[index] as Receipt;
      const isShared = receipt.kind === 'refused' && receipt.isOfRequest === true && events.length > 1;
      isSuspect ||= isShared;
      if (receipt.kind === 'accepted') this.accept();
      else if (receipt.kind === 'refused' && !isShared) this.refuse(event, receipt);
      else if (receipt.kind === 'stop') this.stop(receipt.why, receipt.answer);
      (receipt.kind === 'accepted' || (receipt.kind === 'refused' && !isShared) ? done : left).push(event);
    }
    this.lanes.finish(done);
    if (done.length > 0 || isSuspect) this.strain.answered();
    if (left.length === 0) return;
    request.events = left;
    // The target has refused its key, so it did not take the earlier attempt either.
    if (isSuspect && this.keysRequests) request.unansweredAt = undefined;
    const deferrals = receipts.filter((receipt) => receipt.kind === 'later');
    const deferral = deferrals.find(({ isThrottle }) => isThrottle) ?? deferrals[0];
    if (deferral) this.defer(request, deferral);
    const isOftenFailing =
      deferral && !mustStayWhole && !deferral.isThrottle && !deferral.isUnanswered && request.failures >= SPLIT_AFTER;
    this.retries.push(...(isSuspect || (isOftenFailing && this.strain.waits === 0) ? this.split(request) : [request]));
  }

  /** When something can next be sent, where nothing can now and nothing is under way. */
  get wait(): Progress['wait'] {
    const open = this.retries.filter(({ isGivenUp }) => !isGivenUp);
    const first = open.reduce<Request | undefined>(
      (best, retry) => (best && best.due <= retry.due ? best : retry),
      undefined,
    );
    const own =
      first && (this.lanes.ready === 0 || this.retries.length >= MOST_RETRIES)
        ? { until: first.due, why: first.why ?? '' }
        : undefined;
    const { wait } = this.strain;
    return wait && wait.until > (own?.until ?? 0) ? wait : own;
  }

  /** Call it when nothing is under way and no more can be read. It stops the replay if only lost causes are left. */
  stopIfStuck(): void {
    const [first] = this.retries;
    const hasFresh = this.lanes.ready > 0 && this.retries.length < MOST_RETRIES;
    if (!first || hasFresh || !this.retries.every(({ isGivenUp }) => isGivenUp)) return;
    const others =
      this.retries.length > 1 ? `, and ${plural(this.retries.length - 1, 'other request')} failed as often` : '';
    const what = first.events.length > 1 ? `a batch of ${first.events.length} events` : 'one event';
    const split = this.keysRequests && first.events.length > 1 && first.unansweredAt ? ` ${NOT_SPLIT}` : '';
    this.stop(
      `${first.why} That was attempt ${first.failures} at ${what}${others}. Check that the target is up.${split}`,
      undefined,
    );
  }

  /** Makes the held refusals final. */
  settle(): void {
    this.refused += this.held.length;
    for (const refusal of this.held.splice(0)) this.refusals.push(refusal);
  }

  /** The progress to save. Each final refusal is in only one. `isLast` where nothing is under way, and no more will be. */
  snapshot({ isLast = false } = {}): Progress {
    const { sent, refused, next, held } = this;
    const stopped = isLast ? this.stopped : undefined;
    // After a stop the held refusals may be the target's fault, so those events are sent again when the replay goes on.
    const behind = [...this.lanes.behind(next), ...(stopped ? held.map(({ position }) => position) : [])];
    const retries = [...this.retries, ...this.underWay].flatMap((request) => {
      const { events, failures, due, why, unansweredAt, isGivenUp } = request;
      const isUnderWay = this.keysRequests && this.underWay.has(request);
      if (!isUnderWay && unansweredAt === undefined && (stopped || failures === 0)) return [];
      return {
        ...{ positions: events.map(({ position }) => position), unansweredAt, ...(isUnderWay && { isUnderWay }) },
        ...(stopped ? { failures: 0, due: 0 } : { failures, due, why, isGivenUp }),
      };
    });
    return {
      ...{
        sent,
        refused,
        next,
        behind,
        retries,
        stopped,
        crashedAt: this.before.crashedAt,
        mostRepeats: this.mostRepeats || undefined,
        refusals: this.refusals.splice(0),
      },
      ...(stopped ? { held: [], failures: 0 } : { held: [...held], ...this.strain.saved }),
    };
  }

  private get patience() {
    return this.sent > 0 ? LIMITS.someAccepted : LIMITS.noneAccepted;
  }

  /** A target that is still at work on an earlier attempt answers the next with a conflict. */
  private unlessInDoubt({ unansweredAt = 0 }: Request, receipt: Receipt): Receipt {
    const isInDoubt = Date.now() - Math.max(unansweredAt, this.before.crashedAt ?? 0) < DOUBT_MS;
    if (receipt.kind !== 'refused' || !receipt.mayBeBusy || !isInDoubt) return receipt;
    const hint = receipt.status === 409 ? ' If that means "already have it", add --accept-status 409.' : '';
    return {
      kind: 'later',
      isBusy: true,
      why: `The target answered ${receipt.status} after an attempt that got no answer.${hint}`,
    };
  }

  private accept(): void {
    if (this.held.length > 0) this.settle();
    this.sent++;
  }

  private refuse({ position, id, key }: FrozenEvent, { status, answer }: Refused): void {
    this.held.push({ position, id, key, status, answer: this.shown(answer) ?? '' });
    if (this.held.length <= (this.record.sending.maxRefusals ?? this.patience.refusals)) return;
    const refused = `The target refused ${plural(this.held.length, 'event')} in a row, the last with ${status}.`;
    this.stop(`${refused} Check the target, or raise --max-refusals if the events are at fault.`, answer);
  }

  private wentUnanswered(request: Request): void {
    request.unansweredAt = Date.now();
    this.mostRepeats += request.events.length;
  }

  private defer(request: Request, deferral: Deferral): void {
    const { why, afterMs, isUnanswered, isBusy } = deferral;
    const failures = ++request.failures;
    Object.assign(request, { why, due: Date.now() + Math.ceil(backOffMs(failures, FIRST_WAIT_MS)) });
    if (isUnanswered) this.wentUnanswered(request);
    if (isBusy) return;
    this.strain.failed(request, request.mark ?? 0, failures === 1, deferral);
    if (afterMs !== undefined) return;
    if (failures >= this.patience.attempts) request.isGivenUp = true;
    if (this.strain.waits >= this.patience.attempts)
      this.stop(`${why} That was attempt ${this.strain.waits} in a row. Check that the target is up.`, undefined);
  }

  /** Between its lanes where it has several. Else it keeps its first half, and the rest waits in the lane. */
  private split(request: Request): Request[] {
    const { events } = request;
    const lanes = [...groupBy(events, (event) => JSON.stringify(this.lanes.nameOf(event))).values()];
    if (lanes.length === 1) return [Object.assign(request, { events: events.slice(0, Math.ceil(events.length / 2)) })];
    const halves = [lanes.slice(0, lanes.length >> 1), lanes.slice(lanes.length >> 1)];
    const due = request.failures > 0 ? Date.now() + FIRST_WAIT_MS : 0;
    const failures = Math.min(request.failures, SPLIT_AFTER - 1);
    return halves.map((half) => ({
      ...request,
      due,
      failures,
      isGivenUp: undefined,
      events: half.flat().sort((a, b) => a.position - b.position),
    }));
  }

  private stop(why: string, answer: string | undefined): void {
    this.stopped ??= { why, answer: this.shown(answer) };
  }

  /** An answer may echo a value that the target has from elsewhere. */
  private shown = (answer: string | undefined) => (answer && this.record.about?.messages?.masks ? WITHHELD : answer);
}
