import type { IncomingHttpHeaders } from 'node:http';
import { isMap } from '../../model/collections.js';
import { grouped } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';

const SAYS_MORE =
  /^(?:next(?:page)?(?:cursor|token|link|url|marker|offset)?|odatanextlink|has(?:more|next(?:page)?)|more|cursor|continuationtoken|lastevaluatedkey|(?:is)?(?:truncated|partial|incomplete)|timedout|errors?)$/;
const SAYS_TOTAL = /^(?:total(?:count|items|elements|results|records)?|(?:odata)?count)$/;
const SAYS_PAGES = /^(?:(?:total|num)?pages|pagecount|lastpage)$/;
/** A server that fails after its status has gone out may end with its error. */
const ENDS_IN_ERROR =
  /(?:^|\n)(?:(?:ERROR|FATAL|Error)\b[: ]|\{\s*"errors?"\s*:\s*(?!null|false|\[\s*\]|"")\S)[^\n]*\s*$/;

const plain = (name: string) => name.toLowerCase().replace(/[^a-z]/g, '');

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
  return all.map(([name, value]) => [plain(name), value]);
}

function headerMembersOf(headers: IncomingHttpHeaders): [string, unknown][] {
  const own = Object.entries(headers).map(([name, value]): [string, unknown] => [
    plain(name.replace(/^x-(?:pagination-)?/, '')),
    value,
  ]);
  return [...own, ['total', /\/(\d+)$/.exec(headers['content-range'] ?? '')?.[1]]];
}

const isSet = (value: unknown) => Boolean(value) && !/^(?:false|0|null|)$/i.test(String(value));

/** Joins the pages of an answer into one list. It refuses one that says it is cut, since the rest would look missing. */
export class Pages {
  private count = 0;
  private items = 0;
  private isJson = false;

  constructor(private readonly place: string) {}

  /** Gives the page's part of the list. */
  add(body: Buffer, { isLast, headers }: { isLast: boolean; headers: IncomingHttpHeaders }): Buffer {
    const answer = parsed(body);
    const members = membersOf(answer);
    const lists = [answer, ...members.map(([, value]) => value)].filter((value) => Array.isArray(value));
    this.items += lists.length > 0 ? Math.max(...lists.map(({ length }) => length)) : countLines(body);
    const isFirst = this.count++ === 0;
    if (ENDS_IN_ERROR.test(body.subarray(-4096).toString())) throw this.cutError('ends with an error');
    if (isLast) this.refuseCut([...members, ...headerMembersOf(headers)]);
    if (isFirst && isLast) return body;
    if (isFirst) this.isJson = lists.length > 0;
    if (!this.isJson) return Buffer.concat([body, Buffer.from('\n')]);
    return Buffer.from(`${isFirst ? '[' : ','}${body.toString().trim() || '[]'}${isLast ? ']' : ''}`);
  }

  private refuseCut(members: [string, unknown][]): void {
    const above = (says: RegExp, had: number) =>
      members
        .flatMap(([name, value]) => (says.test(name) && !Array.isArray(value) ? Number(value) : []))
        .find((each) => each > had);
    const [total, pages] = [above(SAYS_TOTAL, this.items), above(SAYS_PAGES, this.count)];
    if (total) throw this.cutError(`has ${grouped(this.items)} of ${grouped(total)} ids`);
    if (pages) throw this.cutError(`has ${grouped(this.count)} of ${grouped(pages)} pages`);
    const [sign] = members.find(([name, value]) => SAYS_MORE.test(name) && isSet(value)) ?? [];
    if (sign) throw this.cutError(`says that there is more, or that it failed (${sign})`);
  }

  private cutError = (sign: string) =>
    new UsageError(
      `The answer of --have ${this.place} ${sign}, so the rest would look missing. It must give all ids, or a Link header with rel="next".`,
    );
}

function countLines(body: Buffer): number {
  let lines = 0;
  for (let at = 0; at < body.length; lines++) at = body.indexOf(0x0a, at) + 1 || body.length;
  return lines;
}
