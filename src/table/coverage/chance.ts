// Whether a silence can be chance. An archive writes no object while no event comes, so few events leave holes: a
// period that should have n events is empty with a probability of e^-n.

/** How often an archive may have a hole by chance that is taken for a gap. */
const RISK = 0.005;
/** Chance makes objects of one event before it makes holes. A larger object than this is taken to have several. */
const LARGEST_EVENT = 4096;
/** More holes than this, and than this share of the periods, are a habit of the archive. */
const FEW_HOLES = { count: 3, share: 0.01 };
/** Where holes are this common, even a busy period can be empty: the events come in bursts. */
const BURSTY_SHARE = 0.1;

interface Level {
  periods: number;
  /** The sum of the squares of the volumes' relative errors. */
  squares: number;
  holes: Set<number>;
}

const levelOf = (bytes: number) => Math.round(Math.log2(bytes));

/** How an archive behaves in its periods, by the volume in bytes that is expected of them. */
export class Chance {
  private readonly levels = new Map<number, Level>();

  /** `smallest` is the size of the smallest object, which stands in for that of an event. */
  constructor(private readonly smallest: number) {}

  addVolume(expected: number, bytes: number): void {
    const level = this.level(expected);
    level.periods++;
    level.squares += Math.min(1, (bytes / expected - 1) ** 2);
  }

  /** The periods of one hole have the same `id`. */
  addHole(expected: number, id: number): void {
    this.level(expected).holes.add(id);
  }

  /** Whether periods like this one seldom have a hole, but for the hole `id`. */
  areHolesRare(expected: number, id: number): boolean {
    const { holes, periods } = this.around(expected, 2, id);
    return holes <= FEW_HOLES.count + FEW_HOLES.share * periods;
  }

  /** By how much the volumes of periods like this one vary, as a share of what is expected. */
  spreadOf(expected: number): number {
    const { periods, squares } = this.around(expected, 1);
    return periods > 0 ? Math.sqrt(squares / periods) : Infinity;
  }

  /** `expected` is the volume of the hole's busiest period, and `lacking` that of all of it. */
  cannotExplain(expected: number, lacking: number, id: number): boolean {
    const { holes, periods } = this.around(expected, 1, id);
    if (holes > FEW_HOLES.count + BURSTY_SHARE * periods) return false;
    const isRare = this.areHolesRare(expected, id);
    if (isRare && this.smallest > LARGEST_EVENT) return true;
    // The volume of n events varies by at least 1/√n, so a steady volume is made of many.
    const bySpread = isRare ? lacking / expected / this.spreadOf(expected) ** 2 : 0;
    return Math.max(lacking / this.smallest, bySpread) >= Math.log((periods + 1) / RISK);
  }

  private level(expected: number): Level {
    const level = this.levels.get(levelOf(expected)) ?? { periods: 0, squares: 0, holes: new Set() };
    this.levels.set(levelOf(expected), level);
    return level;
  }

  /** The sums over the levels within `doublings` of a volume, without the hole `id`. */
  private around(expected: number, doublings: number, id = Number.NaN) {
    const sums = { periods: 0, squares: 0, holes: 0 };
    for (let at = levelOf(expected) - doublings; at <= levelOf(expected) + doublings; at++) {
      const level = this.levels.get(at);
      if (!level) continue;
      sums.periods += level.periods;
      sums.squares += level.squares;
      sums.holes += level.holes.size - Number(level.holes.has(id));
    }
    return sums;
  }
}
