// Hours that are empty or nearly so, where other days and the hours around them are not. An archive that writes less
// often than hourly is judged in longer slots.

import { groupBy } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { hullOf, intersect, type Period } from '../../model/periods.js';
import { DAY, HOUR, hourOf } from '../../model/time.js';
import { Chance } from './chance.js';
import { median, type Rhythm, type Shortfalls } from './rhythm.js';

const WIDTHS = [1, 2, 3, 4, 6, 8, 12, 24, 168].map((hours) => hours * HOUR);
/** A slot that is empty between two objects this many usual steps apart was only stepped over. */
const STEPPED_OVER = 1.15;
/** No weekly rhythm explains a silence of this length, if it is also several steps long. */
const LONG_SILENCE = { ms: 8 * DAY, steps: 4 };
/** Shares of the usual volume: below the first a steady archive has collapsed, and below the second any. */
const [LOW, VERY_LOW] = [1 / 6, 1 / 20];
const FEWEST_SLOTS_FOR_COLLAPSE = 5;
const STEADY_SPREAD = 0.25;
/** The share of the typical volume from which an hour is busy. */
const BUSY = 0.4;
const NEIGHBOURS = 3;

interface Slot extends Period {
  bytes: number;
  /** Of an empty slot: the time between the objects on either side. */
  pause?: Period;
  /** What the same time has on other days, where there are any. */
  usual?: number;
  /** Nearly all of those days have an object then. */
  isReliable: boolean;
  expected: number;
  /** The lower quartile of those days, or else what is expected. */
  least: number;
}

export function findShortSlots(rhythm: Rhythm, asked: readonly Period[]): Shortfalls {
  const grid = new Grid(rhythm);
  const { slots, silences } = grid.cut(asked);
  expectVolumes(slots);

  const chance = new Chance(rhythm.smallest);
  const isLow = ({ bytes, expected }: Slot) => bytes < LOW * expected;
  const idOf = (slot: Slot) => slot.pause?.from ?? slot.from;
  for (const slot of slots.filter(({ expected }) => expected > 0)) {
    if (isLow(slot)) chance.addHole(slot.expected, idOf(slot));
    else chance.addVolume(slot.expected, slot.bytes);
  }

  const filled = slots.filter(({ pause }) => !pause);
  const typical = median(filled.map(({ bytes }) => bytes));
  const empty = slots.filter(({ pause, expected, isReliable }) => pause && expected > 0 && isReliable);
  const holes = [...groupBy(empty, (slot) => String(idOf(slot))).values()].filter((hole) => {
    const [busiest, id] = [Math.max(...hole.map(({ expected }) => expected)), idOf(hole[0] as Slot)];
    // In a busy hour, a hole that the archive has no habit of is named on that alone.
    if (busiest >= BUSY * typical && chance.areHolesRare(busiest, id)) return true;
    return chance.cannotExplain(busiest, sum(hole.map((slot) => lackOf(slot, rhythm.step))), id);
  });
  // The first and the last slot may have been written in part only.
  const inner = filled.length < FEWEST_SLOTS_FOR_COLLAPSE ? [] : filled.slice(1, -1);
  const collapsed = inner.filter((slot) => {
    const { bytes, expected, from, isReliable } = slot;
    if (!isLow(slot) || !isReliable || bytes >= LOW * slot.least || !chance.areHolesRare(expected, from)) return false;
    return chance.spreadOf(expected) <= STEADY_SPREAD || bytes < VERY_LOW * expected;
  });

  return {
    short: [
      ...[...silences, ...holes.map(hullOf)].map((period) => ({ ...withRaggedEnds(rhythm, period, asked), share: 0 })),
      ...collapsed.map(({ from, to, bytes, expected }) => ({ from, to, share: bytes / expected })),
    ],
    suspects: [...silences, ...slots.filter((slot) => isLow(slot) || slot.bytes < 2 * LOW * typical)],
  };
}

/** Where objects come several times an hour, a silence begins and ends within the hours beside its whole ones. */
function withRaggedEnds(rhythm: Rhythm, { from, to }: Period, asked: readonly Period[]): Period {
  if (rhythm.step >= HOUR || from >= to) return { from, to };
  const pause = rhythm.pauseAt(from);
  const [first, end] = [pause.from + rhythm.step, pause.to < Infinity ? pause.to : hullOf(asked).to];
  return { from: first > from - HOUR ? Math.min(from, first) : from, to: end < to + HOUR ? Math.max(to, end) : to };
}

/** The bytes that an empty slot lacks at the least. The object before it took the events of one step. */
function lackOf({ from, to, pause, expected, least }: Slot, step: number): number {
  const uncovered = to - Math.max(from, (pause?.from ?? -Infinity) + step);
  // At dawn and at dusk, the volume of a slot varies much from day to day.
  const isAlone = pause !== undefined && pause.to - pause.from < 3 * (to - from);
  return ((isAlone ? expected : Math.min(expected, least)) * Math.max(0, uncovered)) / (to - from);
}

/** Cuts time into slots of about the archive's step, which start on the hours at which its objects do. */
class Grid {
  private readonly width: number;
  private readonly phase: number;
  private readonly bytes = new Map<number, number>();

  constructor(private readonly rhythm: Rhythm) {
    const { times, sizes, step } = rhythm;
    const width = WIDTHS.findLast((width) => width <= 1.1 * step) ?? HOUR;
    const phases = [...groupBy(times, (time) => String(hourOf(time) % width))];
    this.width = width;
    this.phase = Number(phases.reduce((most, each) => (each[1].length > most[1].length ? each : most))[0]);
    for (const [at, time] of times.entries())
      this.bytes.set(this.startOf(time), (this.bytes.get(this.startOf(time)) ?? 0) + (sizes[at] as number));
  }

  /** The slots that were listed, in order. A long silence is given whole, in place of its slots. */
  cut(asked: readonly Period[]): { slots: Slot[]; silences: Period[] } {
    const { rhythm, width } = this;
    const [slots, silences]: [Slot[], Period[]] = [[], []];
    const reach = hullOf(asked);
    const starts = [-Infinity, ...this.bytes.keys(), Infinity];
    const isSeen = (start: number) =>
      rhythm.hasSeen({ from: rhythm.pauseAt(start).to, to: start + Math.min(width, rhythm.step) });
    // Where all that was listed is silent, the few objects that were read beyond it must show what is usual.
    const hasSeenAny = [...this.bytes.keys()].some(isSeen);
    for (const [at, start] of starts.slice(0, -1).entries()) {
      if (at > 0 && (isSeen(start) || !hasSeenAny)) slots.push(this.slotAt(start));
      const between = { from: start + width, to: starts[at + 1] as number };
      if (between.from >= between.to) continue;
      const pause = rhythm.pauseAt(at > 0 ? between.from : between.to);
      if (pause.to - pause.from <= STEPPED_OVER * rhythm.step) continue;
      // A silence at either end is judged from its object to the far end of the question, in whole slots.
      const from = Number.isFinite(between.from) ? between.from : this.startOf(reach.from);
      const to = Number.isFinite(between.to) ? between.to : this.startOf(reach.to + width - 1);
      const parts = intersect([{ from, to }], rhythm.listed);
      for (const { from, to } of parts) {
        const whole = { from: this.startOf(from + width - 1), to: this.startOf(to) };
        if (to - from > Math.max(LONG_SILENCE.ms, LONG_SILENCE.steps * rhythm.step)) silences.push(whole);
        else for (let time = whole.from; time < whole.to; time += width) slots.push(this.slotAt(time, pause));
      }
    }
    return { slots, silences };
  }

  private startOf = (time: number) => Math.floor((time - this.phase) / this.width) * this.width + this.phase;

  private slotAt(from: number, pause?: Period): Slot {
    const period = { from, to: from + this.width };
    const slot = { ...period, bytes: this.bytes.get(from) ?? 0, pause, isReliable: true, expected: 0, least: 0 };
    const others = this.rhythm.otherDays(period, pause).map(({ from, days }) => ({ days, bytes: this.bytesAt(from) }));
    if (others.length === 0) return slot;
    const weekly = others.filter(({ days }) => days % 7 === 0).map(({ bytes }) => bytes);
    const usual = Math.min(
      median(others.map(({ bytes }) => bytes)),
      weekly.length > 0 ? Math.max(...weekly) : Infinity,
    );
    // A weekend may be quieter, and one more day may have a gap of its own.
    const empty = others.filter(({ bytes }) => bytes === 0).length;
    const least = others.map(({ bytes }) => bytes).sort((a, b) => a - b)[others.length >> 2] as number;
    return { ...slot, usual, least, isReliable: empty <= 1 + others.length * 0.3 };
  }

  /** A slot that was stepped over counts as the one before it. */
  private bytesAt(start: number): number {
    const own = this.bytes.get(start);
    if (own !== undefined) return own;
    const { from, to } = this.rhythm.pauseAt(start);
    return to - from <= STEPPED_OVER * this.rhythm.step ? (this.bytes.get(this.startOf(from)) ?? 0) : 0;
  }
}

/**
 * What other days have, lowered where the slots around are quieter than theirs; without other days, what those have.
 */
function expectVolumes(slots: readonly Slot[]): void {
  const guides = slots.filter(({ bytes, usual }) => bytes > 0 && bytes >= LOW * (usual ?? 0));
  let next = 0;
  for (const slot of slots) {
    while ((guides[next]?.from ?? Infinity) < slot.from) next++;
    const after = next + Number(guides[next] === slot);
    const sides = [guides.slice(Math.max(0, next - NEIGHBOURS), next), guides.slice(after, after + NEIGHBOURS)];
    if (slot.usual === undefined) {
      const volumes = sides.filter((side) => side.length > 0).map((side) => median(side.map(({ bytes }) => bytes)));
      slot.expected = volumes.length > 0 ? Math.min(...volumes) : 0;
      slot.least = slot.expected;
    } else {
      const ratios = sides.flat().flatMap(({ bytes, usual }) => (usual ? bytes / usual : []));
      slot.expected = slot.usual * (ratios.length > 0 ? Math.min(1, median(ratios)) : 1);
    }
  }
}
