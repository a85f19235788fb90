import type { FrozenEvent } from './chunk.js';

/** `group`: a lane for each value of `--order-by`. `one`: all in one lane. `none`: each event in its own. */
export type LaneRule = 'group' | 'one' | 'none';

interface Lane {
  /** Its events that are not done, in order, from `first` on. */
  events: FrozenEvent[];
  first: number;
}

/** The events that wait behind slow lanes may take this much. Beyond it, the other lanes wait too. */
const MOST_BYTES = 32 * 2 ** 20;
/** About what an event takes in memory beside its body. */
const EVENT_BYTES = 400;

/**
 * The events that were read and are not done. A lane's events go out in order, and while some are in a request or wait
 * for another try, the lane is busy and gives no more.
 */
export class Lanes {
  private readonly lanes = new Map<string | number, Lane>();
  /** The lanes that are not busy, those that have waited longest first. */
  private readonly free = new Set<Lane>();
  private bytes = 0;
  private eventsInFree = 0;

  /** With `takesSeveral`, one request may hold several events of a lane. */
  constructor(
    private readonly rule: LaneRule,
    private readonly takesSeveral: boolean,
  ) {}

  nameOf = ({ group, position }: FrozenEvent): string | number =>
    this.rule === 'none' ? position : this.rule === 'group' && group !== undefined ? group : -1;

  get isFull(): boolean {
    return this.bytes >= MOST_BYTES;
  }

  get isEmpty(): boolean {
    return this.lanes.size === 0;
  }

  /** How many events could go out now. */
  get ready(): number {
    return this.takesSeveral ? this.eventsInFree : this.free.size;
  }

  /** Events come in the order of their positions. */
  add(event: FrozenEvent): void {
    const name = this.nameOf(event);
    let lane = this.lanes.get(name);
    if (!lane) {
      lane = { events: [], first: 0 };
      this.lanes.set(name, lane);
      this.free.add(lane);
    }
    lane.events.push(event);
    if (this.free.has(lane)) this.eventsInFree++;
    this.bytes += event.latin1.length + EVENT_BYTES;
  }

  /** The events of the next request: at least one where any is ready, whatever its size. Their lanes become busy. */
  take(limits: { messages: number; bytes: number }): FrozenEvent[] {
    const taken: FrozenEvent[] = [];
    let bytes = 0;
    const fits = ({ latin1 }: FrozenEvent) =>
      taken.length === 0 || (taken.length < limits.messages && bytes + latin1.length <= limits.bytes);
    for (const lane of this.free) {
      if (!fits(lane.events[lane.first] as FrozenEvent)) break;
      this.occupy(lane);
      for (let at = lane.first; at < (this.takesSeveral ? lane.events.length : lane.first + 1); at++) {
        const event = lane.events[at] as FrozenEvent;
        if (!fits(event)) break;
        taken.push(event);
        bytes += event.latin1.length;
      }
    }
    return taken.sort((a, b) => a.position - b.position);
  }

  /** Takes these very events, if each lane's are its first ones and the lane is free. */
  claim(events: readonly FrozenEvent[]): boolean {
    const counts = new Map<Lane, number>();
    for (const event of events) {
      const lane = this.laneOf(event);
      const earlier = counts.get(lane) ?? 0;
      if (!this.free.has(lane) || lane.events[lane.first + earlier] !== event || (earlier > 0 && !this.takesSeveral))
        return false;
      counts.set(lane, earlier + 1);
    }
    for (const lane of counts.keys()) this.occupy(lane);
    return true;
  }

  /** The events, which must be the first of their lanes, are done. Their lanes become free. */
  finish(events: readonly FrozenEvent[]): void {
    const touched = new Map<string | number, Lane>();
    for (const event of events) {
      const lane = this.laneOf(event);
      lane.first++;
      this.bytes -= event.latin1.length + EVENT_BYTES;
      touched.set(this.nameOf(event), lane);
    }
    for (const [name, lane] of touched) {
      if (2 * lane.first >= lane.events.length) [lane.events, lane.first] = [lane.events.slice(lane.first), 0];
      if (lane.events.length === 0) this.lanes.delete(name);
      else {
        this.free.add(lane);
        this.eventsInFree += lane.events.length - lane.first;
      }
    }
  }

  /** The positions below `next` that are not done. Of a group only the first is given, which stands for its later ones. */
  behind(next: number): number[] {
    const positions: number[] = [];
    for (const { events, first } of this.lanes.values()) {
      const end = this.rule === 'group' ? first + 1 : events.length;
      for (let at = first; at < end && (events[at] as FrozenEvent).position < next; at++)
        positions.push((events[at] as FrozenEvent).position);
    }
    return positions;
  }

  private laneOf = (event: FrozenEvent) => this.lanes.get(this.nameOf(event)) as Lane;

  private occupy(lane: Lane): void {
    this.free.delete(lane);
    this.eventsInFree -= lane.events.length - lane.first;
  }
}
