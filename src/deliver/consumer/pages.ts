import { isMap } from '../../model/collections.js';
import { grouped } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';

const SAYS_MORE =
  /^(?:next(?:page)?(?:cursor|token|link|url|marker|offset)?|odatanextlink|has(?:more|next(?:page)?)|more|continuationtoken|lastevaluatedkey|(?:is)?truncated)$/;
const SAYS_TOTAL = /^total(?:count|items|elements|results|records)?$/;

function parsed(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString().trim());
  } catch {
    return undefined;
  }
}

/** The members of an answer and of the objects directly in it, by their names in plain lower case. */
function membersOf(answer: unknown): [string, unknown][] {
  const top = isMap(answer) ? Object.entries(answer) : [];
  const all = [...top, ...top.flatMap(([, value]) => (isMap(value) ? Object.entries(value) : []))];
  return all.map(([name, value]) => [name.toLowerCase().replace(/[^a-z]/g, ''), value]);
}

/** Joins the pages of an answer into one list. It refuses one that says it is cut, since the rest would look missing. */
export class Pages {
  private count = 0;
  private items = 0;
  private isJson = false;

  constructor(private readonly place: string) {}

  /** Gives the page's part of the list. `total` is what a header says of all pages. */
  add(body: Buffer, { isLast, total }: { isLast: boolean; total: number }): Buffer {
    const answer = parsed(body);
    const members = membersOf(answer);
    const lists = [answer, ...members.map(([, value]) => value)].filter((value) => Array.isArray(value));
    this.items += lists.length > 0 ? Math.max(...lists.map(({ length }) => length)) : countLines(body);
    if (isLast) this.refuseCut(members, total);
    const isFirst = this.count++ === 0;
    if (isFirst && isLast) return body;
    if (isFirst) this.isJson = lists.length > 0;
    if (!this.isJson) return Buffer.concat([body, Buffer.from('\n')]);
    return Buffer.from(`${isFirst ? '[' : ','}${body.toString().trim() || '[]'}${isLast ? ']' : ''}`);
  }

  private refuseCut(members: [string, unknown][], inHeader: number): void {
    const [more] = members.find(([name, value]) => SAYS_MORE.test(name) && value) ?? [];
    const totals = [inHeader, ...members.flatMap(([name, value]) => (SAYS_TOTAL.test(name) ? Number(value) : []))];
    const total = totals.find((each) => each > this.items);
    if (more === undefined && total === undefined) return;
    const sign =
      total === undefined ? 'says that there is more' : `has ${grouped(this.items)} of ${grouped(total)} ids`;
    throw new UsageError(
      `The answer of --have ${this.place} ${sign}, so the rest would look missing. It must give all ids, or a Link header with rel="next".`,
    );
  }
}

function countLines(body: Buffer): number {
  let lines = 0;
  for (let at = 0; at < body.length; lines++) at = body.indexOf(0x0a, at) + 1 || body.length;
  return lines;
}
