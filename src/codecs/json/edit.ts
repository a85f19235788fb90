// Changes the values at a path of valid JSON, and leaves every other byte as it is.

import { isUtf8 } from 'node:buffer';
import { ANY, type Pattern } from './path.js';
import { OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './syntax.js';
import { childrenOf, endOfValue, skipSpace } from './walk.js';

export const REMOVED = Symbol('removed');

/**
 * Gives a value's new JSON, or undefined to leave it. A removed member takes its key and a comma with it.
 * `isOpaque` marks a string on the way, which may hold the value and cannot be looked into.
 */
export type Edit = (value: Buffer, isOpaque?: boolean) => Buffer | typeof REMOVED | undefined;

const BYTE_ORDER_MARK = Buffer.from('\ufeff');

export const isContainer = (value: Buffer) => value[0] === OPEN_OBJECT || value[0] === OPEN_ARRAY;

/** Where the one JSON value of a text starts. Undefined where the text is anything else. */
export function startOfJson(text: Buffer): number | undefined {
  const start = text.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length : 0;
  try {
    JSON.parse(text.toString('utf8', start));
    return isUtf8(text) ? skipSpace(text, start) : undefined;
  } catch {
    return undefined;
  }
}

/** Edits a whole text, whose value lies at `start`. Undefined where nothing changed. */
export function editText(text: Buffer, start: number, path: Pattern, edit: Edit): ReturnType<Edit> {
  const end = endOfValue(text, start);
  const edited = editValue(text.subarray(start, end), path, edit);
  return edited instanceof Buffer ? Buffer.concat([text.subarray(0, start), edited, text.subarray(end)]) : edited;
}

/**
 * It errs towards finding more, since a mask must miss nothing: it takes each copy of a repeated key, looks for a key
 * in every item of an array, and goes on inside a string that holds JSON.
 */
export function editValue(value: Buffer, path: Pattern, edit: Edit): ReturnType<Edit> {
  const [step, ...rest] = path;
  if (step === undefined) return edit(value);
  if (value[0] === QUOTE) return editQuoted(value, path, edit);
  if (!isContainer(value)) return undefined;
  const children = childrenOf(value);
  const edits = children.map(({ start, keyEnd, valueStart, end }, index) => {
    const child = value.subarray(valueStart, end);
    if (value[0] === OPEN_ARRAY && typeof step === 'string') return editValue(child, path, edit);
    const name = value[0] === OPEN_ARRAY ? index : textOf(value.subarray(start, keyEnd));
    return step === ANY || step === name ? editValue(child, rest, edit) : undefined;
  });
  if (edits.every((edited) => edited === undefined)) return undefined;
  const parts = [value.subarray(0, children[0]?.start)];
  for (const [index, { start, valueStart, end }] of children.entries()) {
    const edited = edits[index] ?? value.subarray(valueStart, end);
    if (edited === REMOVED) continue;
    parts.push(value.subarray(parts.length > 1 ? children[index - 1]?.end : start, valueStart), edited);
  }
  return Buffer.concat([...parts, value.subarray(children.at(-1)?.end)]);
}

function editQuoted(string: Buffer, path: Pattern, edit: Edit): ReturnType<Edit> {
  const text = textOf(string);
  if (!/^\s*[[{"]/.test(text)) return undefined;
  const inner = Buffer.from(text);
  const start = startOfJson(inner);
  if (start === undefined)
    return path.every((step) => typeof step !== 'string' || text.includes(step)) ? edit(string, true) : undefined;
  const edited = editText(inner, start, path, edit);
  return edited instanceof Buffer ? Buffer.from(JSON.stringify(edited.toString())) : edited;
}

/** A string's content, or any other value as it is written. */
export const textOf = (value: Buffer): string => (value[0] === QUOTE ? JSON.parse(value.toString()) : value.toString());

/** The first value at the path that is not null, as text. */
export function textAt(text: Buffer, start: number, path: Pattern): string | undefined {
  let found: string | undefined;
  editValue(text.subarray(start), path, (value, isOpaque) => {
    found ??= isOpaque || value.toString('latin1', 0, 5) === 'null' ? undefined : textOf(value);
    return undefined;
  });
  return found;
}
