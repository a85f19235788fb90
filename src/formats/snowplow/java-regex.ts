import { ConfigFault } from './faults.js';

// Java's regular expressions, rewritten for JavaScript's `v` flag. What has no equal there is refused.

export interface JavaRegex {
  /** Has the `g` flag. Each group is named `g` and a serial number. */
  pattern: RegExp;
  /** For each of Java's group numbers, the serial number. */
  groups: number[];
  names: Map<string, number>;
}

const BREAKS = String.raw`\n\r\x85\u2028\u2029`;
const START = String.raw`(?<![\s\S])`;
const END = String.raw`(?![\s\S])`;
const END_OR_LAST_BREAK = String.raw`(?=(?:\r\n|[${BREAKS}])?${END})(?!(?<=\r)\n)`;
const UNICODE_WORD = String.raw`\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}`;

/** Each class in ASCII, and under `(?U)`. */
const CLASSES: Record<string, [string, string?]> = {
  d: ['0-9', String.raw`\p{Nd}`],
  s: [String.raw` \t\n\v\f\r`, String.raw`\p{White_Space}`],
  w: ['A-Za-z0-9_', UNICODE_WORD],
  h: [String.raw`\t\p{Zs}\u180e`],
  v: [String.raw`\v\f${BREAKS}`],
  Lower: ['a-z', String.raw`\p{Lowercase}`],
  Upper: ['A-Z', String.raw`\p{Uppercase}`],
  Alpha: ['A-Za-z', String.raw`\p{Alphabetic}`],
  Digit: ['0-9', String.raw`\p{Nd}`],
  Alnum: ['A-Za-z0-9', String.raw`\p{Alphabetic}\p{Nd}`],
  Punct: [String.raw`\x21-\x2f\x3a-\x40\x5b-\x60\x7b-\x7e`, String.raw`\p{P}`],
  Graph: [String.raw`\x21-\x7e`, String.raw`[^\p{White_Space}\p{Cc}\p{Cs}\p{Cn}]`],
  Print: [String.raw`\x20-\x7e`, String.raw`[^\p{Zl}\p{Zp}\p{Cc}\p{Cs}\p{Cn}]`],
  Blank: [String.raw` \t`, String.raw`\t\p{Zs}`],
  Cntrl: [String.raw`\x00-\x1f\x7f`, String.raw`\p{Cc}`],
  XDigit: ['0-9A-Fa-f', String.raw`\p{Nd}\p{Hex_Digit}`],
  Space: [String.raw` \t\n\v\f\r`, String.raw`\p{White_Space}`],
  ASCII: [String.raw`\x00-\x7f`],
};
const CONTROLS: Record<string, number> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };

const literal = (code: number) =>
  /\w/.test(String.fromCodePoint(code)) ? String.fromCodePoint(code) : `\\u{${code.toString(16)}}`;

class Rewriter {
  readonly groups = [0];
  readonly names = new Map<string, number>();
  /** Groups are named while the pattern is built, since an atomic group is known only after its content. */
  private serial = 0;
  private at = 0;
  private flags: string;
  readonly ignoresCase: boolean;

  constructor(private readonly source: string) {
    let leading = '';
    for (let flags = this.take(/\(\?([a-zA-Z]+)\)/y); flags; flags = this.take(/\(\?([a-zA-Z]+)\)/y))
      leading += flags[1];
    this.flags = leading;
    this.ignoresCase = leading.includes('i');
    this.setFlags(leading, '');
  }

  rewrite(): string {
    const pattern = this.alternatives();
    if (this.at < this.source.length) throw new ConfigFault(`the ) at character ${this.at + 1} closes nothing`);
    return pattern;
  }

  private take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = this.at;
    const match = token.exec(this.source);
    if (match) this.at = token.lastIndex;
    return match;
  }

  private has = (flag: string) => this.flags.includes(flag);

  private setFlags(on: string, off: string): void {
    const unknown = /[^imsuxU]/.exec(on + off);
    if (unknown) throw new ConfigFault(`the flag (?${unknown[0]}) is not supported`);
    if (this.ignoresCase ? off.includes('i') : on.includes('i'))
      throw new ConfigFault('(?i) is supported only at the start');
    this.flags = [...this.flags, ...on].filter((flag) => !off.includes(flag)).join('');
  }

  private alternatives(): string {
    let pattern = '';
    for (;;) {
      if (this.has('x')) this.take(/(?:\s+|#.*)*/y);
      if (this.at === this.source.length || this.source[this.at] === ')') return pattern;
      pattern += this.take(/\|/y) ? '|' : this.quantified(this.atom());
    }
  }

  private quantified([before, last]: [string, string]): string {
    const [, count, manner] = this.take(/([*+?]|\{\d+(?:,\d*)?\})([?+]?)/y) ?? [];
    if (count === undefined) return before + last;
    return before + (manner === '+' ? this.atomic(`(?:${last})${count}`) : `(?:${last})${count}${manner}`);
  }

  private atomic(pattern: string): string {
    const name = `g${++this.serial}`;
    return `(?=(?<${name}>${pattern}))\\k<${name}>`;
  }

  /**
   * Returns the next atom in two parts. A quantifier applies only to the second, as to the last character of `\Q…\E`.
   */
  private atom(): [string, string] {
    const quoted = this.quoted();
    if (quoted) return [quoted.slice(0, -1).join(''), quoted.at(-1) ?? ''];
    const [character = ''] = this.take(/./suy) ?? [];
    if (character === '(') return ['', this.group()];
    if (character === '[') return ['', this.characterClass()];
    if (character === '\\') return ['', this.anchorOrReference() ?? this.escape()];
    if (character === '.') return ['', this.has('s') ? String.raw`[\s\S]` : `[^${BREAKS}]`];
    if (character === '^')
      return ['', this.has('m') ? String.raw`(?:${START}|(?<=[${BREAKS}])(?!(?<=\r)\n))(?=[\s\S])` : START];
    if (character === '$')
      return ['', this.has('m') ? String.raw`(?=[${BREAKS}]|${END})(?!(?<=\r)\n)` : END_OR_LAST_BREAK];
    if ('*+?{'.includes(character)) throw new ConfigFault(`the ${character} at character ${this.at} repeats nothing`);
    return ['', literal(character.codePointAt(0) as number)];
  }

  private quoted(): string[] | undefined {
    const text = this.take(/\\Q(.*?)(?:\\E|$)/sy)?.[1];
    return text === undefined
      ? undefined
      : Array.from(text, (character) => literal(character.codePointAt(0) as number));
  }

  private group(): string {
    const outer = this.flags;
    const [, on, off = '', end] = this.take(/\?([a-zA-Z]*)(?:-([a-zA-Z]+))?([:)])/y) ?? [];
    if (on !== undefined) this.setFlags(on, off);
    if (end === ')') return '';
    let opening = end ? '?:' : this.take(/\?(?:[=!>]|<[=!])/y)?.[0];
    if (opening === undefined) {
      const name = this.take(/\?<([a-zA-Z][a-zA-Z0-9]*)>/y)?.[1];
      if (name !== undefined) this.names.set(name, this.groups.length);
      this.groups.push(++this.serial);
      opening = `?<g${this.serial}>`;
    }
    const content = this.alternatives();
    if (!this.take(/\)/y)) throw new ConfigFault('a ( is never closed');
    this.flags = outer;
    return opening === '?>' ? this.atomic(content) : `(${opening}${content})`;
  }

  private anchorOrReference(): string | undefined {
    const word = this.has('U') ? `[${UNICODE_WORD}]` : String.raw`\w`;
    const anchors: Record<string, string> = {
      A: START,
      z: END,
      Z: END_OR_LAST_BREAK,
      b: `(?:(?<=${word})(?!${word})|(?<!${word})(?=${word}))`,
      B: `(?:(?<=${word})(?=${word})|(?<!${word})(?!${word}))`,
      R: String.raw`(?:\r\n|[\v\f${BREAKS}])`,
    };
    const [anchor] = this.take(/[AzZbBR]/y) ?? [];
    if (anchor) return anchors[anchor];
    const [reference, name] = this.take(/[1-9]|k<(\w+)>/y) ?? [];
    if (reference === undefined) return undefined;
    let number = name === undefined ? Number(reference) : (this.names.get(name) ?? -1);
    while (name === undefined && 10 * number + Number.parseInt(this.source[this.at] ?? '', 10) < this.groups.length) {
      number = 10 * number + Number(this.source[this.at++]);
    }
    if (this.groups[number] === undefined) throw new ConfigFault(`\\${reference} names no group before it`);
    return `\\k<g${this.groups[number]}>`;
  }

  /** What follows a backslash: a character or a class. */
  private escape(): string {
    const [, mark, long, short] = this.take(/([dswhv])|(?:p(?:\{([^}]+)\}|([A-Z])))/iy) ?? [];
    const property = long ?? short;
    if (mark ?? property) {
      const negated = /[A-Z]/.test(
        mark ?? (this.source[this.at - (long === undefined ? 2 : long.length + 3)] as string),
      );
      return `[${negated ? '^' : ''}${this.members(mark?.toLowerCase() ?? (property as string))}]`;
    }
    const [, octal, hex, braced, pair, unit, control, other] =
      this.take(
        /0([0-3][0-7]{2}|[0-7]{1,2})|x([\da-fA-F]{2})|x\{([\da-fA-F]{1,6})\}|u([dD][89abAB]..\\u[dD][c-fC-F]..)|u([\da-fA-F]{4})|c(.)|(.)/suy,
      ) ?? [];
    if (octal) return literal(Number.parseInt(octal, 8));
    if (pair) return `\\u${pair}`;
    if (control) return literal(control.charCodeAt(0) ^ 64);
    const code = hex ?? braced ?? unit;
    if (code) return `\\u{${code}}`;
    if (other === undefined) throw new ConfigFault('it ends in a backslash');
    if (/[a-zA-Z\d]/.test(other) && CONTROLS[other] === undefined) throw new ConfigFault(`\\${other} is not supported`);
    return literal(CONTROLS[other] ?? (other.codePointAt(0) as number));
  }

  private members(name: string): string {
    const [ascii, unicode] = Object.hasOwn(CLASSES, name) ? (CLASSES[name] ?? []) : [];
    if (ascii) return this.has('U') ? (unicode ?? ascii) : ascii;
    const bare = name.replace(/^Is/, '').replace(/^script=/, 'Script=');
    const known = [bare, `Script=${bare}`].find((candidate) => compiles(`\\p{${candidate}}`));
    if (!known) throw new ConfigFault(`\\p{${name}} is not supported`);
    return `\\p{${known}}`;
  }

  private characterClass(): string {
    const negation = this.take(/\^/y) ? '^' : '';
    const operands = [''];
    const single = () => (this.take(/\\/y) ? this.escape() : literal(this.take(/./suy)?.[0].codePointAt(0) as number));
    for (let first = true; first || !this.take(/\]/y); first = false) {
      if (this.at === this.source.length) throw new ConfigFault('a [ is never closed');
      if (this.take(/&&/y)) {
        operands.push('');
        continue;
      }
      let member = this.quoted()?.join('') ?? (this.take(/\[/y) ? this.characterClass() : single());
      if (!member.startsWith('[') && this.take(/-(?=[^[\]])/y)) member += `-${single()}`;
      operands[operands.length - 1] += member;
    }
    const sets = operands.filter(Boolean);
    return `[${negation}${sets.length > 1 ? sets.map((set) => `[${set}]`).join('&&') : sets.join('')}]`;
  }
}

function compiles(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, 'v'));
  } catch {
    return false;
  }
}

export function javaRegex(source: string): JavaRegex {
  try {
    const rewriter = new Rewriter(source);
    const rewritten = rewriter.rewrite();
    // The `u` flag is more mature than `v`, so `v` is used only where character classes are nested.
    const mode = /\[[^\]]*\[/.test(rewritten) ? 'v' : 'u';
    return {
      pattern: new RegExp(rewritten, `g${mode}${rewriter.ignoresCase ? 'i' : ''}`),
      groups: rewriter.groups,
      names: rewriter.names,
    };
  } catch (error) {
    const cause = error instanceof ConfigFault ? error.message : String(error).split(': ').at(-1);
    throw new ConfigFault(`${JSON.stringify(source)} is not a Java regular expression that Salvage can run: ${cause}`);
  }
}

export const finds = ({ pattern }: JavaRegex, text: string): boolean => text.search(pattern) >= 0;

/** Java's `replaceAll`, in which `$1` and `${name}` are groups and a backslash makes the next character plain. */
export function replacerOf({ pattern, groups, names }: JavaRegex, replacement: string): (text: string) => string {
  const rewritten = replacement.replace(
    /\\(.?)|\$(?:\{(\w+)\}|(\d+))?/gs,
    (token, plain?: string, name?: string, digits = '') => {
      if (plain) return plain === '$' ? '$$' : plain;
      // A group's number takes as many digits as still name a group.
      let length = Math.min(1, digits.length);
      while (length < digits.length && Number(digits.slice(0, length + 1)) < groups.length) length++;
      const group = groups[name === undefined ? Number.parseInt(digits.slice(0, length), 10) : (names.get(name) ?? -1)];
      if (group === undefined)
        throw new ConfigFault(
          `${token} in the replacement names no group. Write \\$ for a dollar sign and \\\\ for a backslash`,
        );
      return (group === 0 ? '$&' : `$<g${group}>`) + digits.slice(length);
    },
  );
  return (text) => text.replace(pattern, rewritten);
}
