import { isUtf8 } from 'node:buffer';
import { grouped } from '../../../model/counts.js';
import { printable } from '../../../model/printable.js';

/** Only `html` makes one, so all markup comes from the source code. */
class Markup {
  constructor(readonly source: string) {}
}

export type { Markup };
export type Content = Markup | string | number | false | null | undefined | readonly Content[];

/** Characters that `printable` does not escape, and that a browser would not show. */
const INVISIBLE = /[\p{Cf}\p{Cs}\p{Default_Ignorable_Code_Point}]/gu;

function escapeText(text: string): string {
  return printable(text)
    .replace(INVISIBLE, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`)
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (typeof content === 'string') return escapeText(content);
  if (typeof content === 'number') return grouped(content);
  return content ? content.map(sourceOf).join('') : '';
}

/** Every value becomes visible text, in an element or a quoted attribute. A number is written as a count. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(parts.map((part, at) => part.replace(/\n\s+/g, '\n') + sourceOf(values[at])).join(''));
}

/** UTF-8 stays text, any other byte becomes `\xNN`, and a backslash is doubled to tell the two apart. */
export function visibleBytes(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length; ) {
    const length = [1, 2, 3, 4].find((each) => isUtf8(bytes.subarray(at, at + each)));
    const character = length ? bytes.toString('utf8', at, at + length) : '';
    if (character === '\\') text += '\\\\';
    else if (!length || (length === 1 && /[^ -~\t\r\n]/.test(character)))
      text += `\\x${bytes.toString('hex', at, at + 1)}`;
    else text += character;
    at += length ?? 1;
  }
  return text;
}

/** `bytes[start..end]` as `visibleBytes` shows them, with each end moved back to the start of its character. */
export function excerptOf(bytes: Buffer, start: number, end: number): string {
  const startOfCharacter = (at: number) => {
    const isWhole = (first: number) =>
      [2, 3, 4].some(
        (length) =>
          first + length > at && first + length <= bytes.length && isCharacter(bytes.subarray(first, first + length)),
      );
    return [at - 1, at - 2, at - 3].find((first) => first >= 0 && isWhole(first)) ?? at;
  };
  return visibleBytes(bytes.subarray(startOfCharacter(start), startOfCharacter(end)));
}

const isCharacter = (bytes: Buffer) => isUtf8(bytes) && [...bytes.toString()].length === 1;
