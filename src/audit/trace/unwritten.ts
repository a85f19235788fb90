// The copies of an event that have no row in `events`: dropped, rejected or rolled back.

import type { Rereader } from '../../ingest/convert/reread.js';
import type { ObjectRecord, Table } from '../../ledger/entry.js';
import { REPAIRED } from '../../ledger/mends.js';
import { objectRef } from '../../ledger/partition.js';
import type { Row } from '../../model/cell-value.js';
import type { ColumnSpec } from '../../model/columns.js';
import { isOurs } from '../../model/errors.js';
import { REJECT_COLUMNS } from '../../table/schema.js';
import { type Copy, copyOf, type Trace } from './copy.js';
import type { Matcher } from './matcher.js';
import { fingerprintOf, type Occurrence, readAgain } from './occurrences.js';

/** A partition's objects that the search takes in. `scan` is as `scanFile`, over their rows. */
export interface Searched {
  org: string;
  day: string;
  objects: Map<string, ObjectRecord>;
  scan(table: Table, specs: readonly ColumnSpec[], visit: (row: Row, of: ObjectRecord) => boolean): Promise<void>;
}

export interface Written {
  org: string;
  ref: string;
  identity: string | undefined;
  copy: Copy;
  /** Its object, and those found to have dropped a copy for it. One of those may have had the row before a re-read. */
  holders: Set<string>;
}

export class UnwrittenSearch implements Trace {
  readonly copies: Copy[] = [];
  readonly unread: Trace['unread'] = [];
  private readonly visited = new Set<string>();
  private readonly read = new Set<string>();

  constructor(
    private readonly matcher: Matcher,
    private readonly reread: Rereader,
    private readonly written: readonly Written[],
  ) {}

  /** True where it found further holders. Then each partition that yields to this one needs another visit. */
  async visit(searched: Searched): Promise<boolean> {
    const { org, day, objects } = searched;
    const keptCopies = this.written.filter((each) => each.org === org);
    const keptCopiesFor = ({ id, yieldedTo }: ObjectRecord) =>
      keptCopies.filter(({ ref, holders }) => ref === objectRef(day, id) || yieldedTo.some((to) => holders.has(to)));
    const { conflicts, mentions } = await this.scanRejects(searched, (object) => keptCopiesFor(object).length > 0);

    const further: [Written, string][] = [];
    for (const object of objects.values()) {
      const [ref, related] = [objectRef(day, object.id), keptCopiesFor(object)];
      const mentioned = mentions.filter(({ key, source }) => key === object.key && source === object.source);
      const isWithdrawn = object.state === 'withdrawn';
      const mayHaveDropped = object.duplicates > 0 && (related.length + mentioned.length > 0 || object.reread);
      if (!(isWithdrawn || mayHaveDropped) || this.read.has(`${org}/${ref}`)) continue;
      this.read.add(`${org}/${ref}`);
      const occurrences = await this.occurrencesIn(object);
      if (!occurrences) this.copies.push(...mentioned);
      const own = new Set(related.filter((each) => each.ref === ref));
      for (const { offset, id, identity, fingerprint } of occurrences ?? []) {
        const itself = [...own].find((each) => each.identity === identity && each.copy.offset === offset);
        if (itself && own.delete(itself)) continue;
        const kept = related.find((each) => each.identity === identity);
        const fate = isWithdrawn ? 'rolled-back' : conflicts.has(object.id + fingerprint) ? 'conflict' : 'duplicate';
        this.copies.push({
          ...copyOf(object, offset, id, fate),
          ...(kept && !isWithdrawn && { kept: { key: kept.copy.key, offset: kept.copy.offset } }),
        });
        if (kept && !kept.holders.has(ref)) further.push([kept, ref]);
      }
    }
    for (const [{ holders }, ref] of further) holders.add(ref);
    return further.length > 0;
  }

  private async scanRejects({ org, day, scan }: Searched, mayHaveConflict: (object: ObjectRecord) => boolean) {
    const isFirstVisit = !this.visited.has(`${org}/${day}`);
    this.visited.add(`${org}/${day}`);
    const conflicts = new Set<string>();
    // Conflicts whose bytes hold the text. They are reported without an id, and only if their object cannot be re-read.
    const mentions: Copy[] = [];
    await scan('rejects', REJECT_COLUMNS, (row, object) => {
      const [raw, offset] = [(row('raw') ?? new Uint8Array()) as Uint8Array, Number(row('_source_offset'))];
      const isConflict = row('reason') === 'conflict';
      const isMentioned = this.matcher.isIn(raw);
      if (isConflict && (isMentioned || mayHaveConflict(object))) conflicts.add(object.id + fingerprintOf(offset, raw));
      if (!isMentioned || !isFirstVisit) return false;
      const fate = isConflict ? 'conflict' : row('reason') === REPAIRED ? 'repaired' : 'rejected';
      const copy = { ...copyOf(object, offset, null, fate), detail: `${row('reason')}: ${row('detail')}` };
      (isConflict ? mentions : this.copies).push(copy);
      return true;
    });
    return { conflicts, mentions };
  }

  private async occurrencesIn(object: ObjectRecord): Promise<Occurrence[] | undefined> {
    try {
      return await readAgain(this.reread, object, this.matcher);
    } catch (error) {
      if (!isOurs(error)) throw error;
      this.unread.push({ source: object.source, key: object.key, error: error.message });
      return undefined;
    }
  }
}
