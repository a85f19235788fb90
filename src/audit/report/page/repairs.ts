import type { ObjectRecord } from '../../../ledger/entry.js';
import { iso, shortTime } from '../../../model/time.js';
import { html } from './html.js';
import { leftOut, table } from './parts.js';

const MOST_SHOWN = 200;

/** A mended file that an object was read with. */
export interface Repair {
  key: string;
  offset: number;
  time: string;
  events: number;
  sha256: string;
  resolves: boolean;
}

export const repairsOf = ({ key, mends = [] }: ObjectRecord): Repair[] =>
  mends.map(({ offset, time, events, sha256, isPartial }) => {
    return { key, offset, time: iso(time), events, sha256, resolves: !isPartial };
  });

export function repairList(repairs: readonly Repair[]) {
  const rows = repairs
    .slice(0, MOST_SHOWN)
    .map(({ key, offset, time, events, sha256, resolves }) => [
      html`<code class="key">${key}</code>`,
      offset,
      shortTime(time),
      events,
      resolves ? 'resolved' : 'stays: more may be lost',
      html`<code>${sha256.slice(0, 16)}</code>`,
    ]);
  return html`<p>These events come from files that a user mended, and not from the source's own bytes.
    The table <code>rejects</code> keeps each original, and <code>ledger/mends/</code> each mended file.</p>
    ${table(['Object', 'Offset', 'Repaired', 'Events', 'Reject', 'SHA-256 begins'], rows)}
    ${leftOut(repairs.length - rows.length, 'repairs')}`;
}
