// What log shippers write before a record on its line: Fluentd, Logstash, Lambda, container runtimes and syslog.

import type { Wrapping } from '../wrappers/wrapping.js';

/** No prefix is longer. */
export const PREFIX_BYTES = 400;

const raw = String.raw;
const DATED = raw`\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z| ?[+-]\d\d:?\d\d)?|\d{10}(?:\.\d+)?|\d{13}`;
const YEARLESS = raw`[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d`;
const LEVEL = raw`<\d+>(?:\d )?|\[?[A-Z]{4,8}\]?[\t ]+`;
/** Printable ASCII but for quotes and braces, which the remains of a damaged record would have. */
const WORD = '[!#-z|~]+';
const TIMED = new RegExp(raw`^(?:${LEVEL})?\[?(?:(${DATED})|${YEARLESS})\]?:?(?:[\t ]+${WORD}){0,6}[\t ]+(?=\{)`);
/** A tag or a key alone. */
const TAGGED = /^[\w.:@/-]+\t(?=\{)/;

export interface LinePrefix extends Wrapping {
  length: number;
}

/** The prefix that the bytes start with, where an object follows it. */
export function linePrefixOf(bytes: Buffer): LinePrefix | undefined {
  const head = bytes.toString('latin1', 0, PREFIX_BYTES);
  const [text, timeText] = TIMED.exec(head) ?? TAGGED.exec(head) ?? [];
  if (text === undefined) return undefined;
  return { length: text.length, timeText, notes: JSON.stringify({ wrapper: 'line_prefix', text }) };
}
