import { FIELD_SLOTS, RECORD_SLOTS } from '../../codecs/json/kernel.js';
import { PlainKernel } from '../../codecs/json/plain-kernel.js';
import { JsonTree, TREE } from '../../codecs/json/tree.js';

// Bodies are read here and not by DuckDB, whose JSON functions round long fractions.

/** The kinds of JSON value. Each is a bit, so that a set of kinds is a number. Null is 0. */
export const KIND = {
  boolean: 1,
  /** An integer that a double holds. */
  small: 2,
  /** Any other integer of 64 bits. */
  long: 4,
  /** Any other integer of up to 38 digits. */
  huge: 8,
  double: 16,
  /** A number that no column type holds. */
  inexact: 32,
  string: 64,
  /** A string with half a surrogate pair, which UTF-8 cannot hold. */
  illFormed: 128,
  object: 256,
  array: 512,
} as const;

/** Why a body gives no row. */
export type Untyped = 'absent' | 'notJson' | 'scalar' | 'emptyArray';

/** The kernel checks objects only, so a body is checked as the one member of an object. */
const [BEFORE, AFTER] = ['{"":', '}'];

/** A parser that holds one body at a time. A node is a value in that body. */
export class Body {
  private readonly tree = new JsonTree();
  private readonly kernel = new PlainKernel();
  private bytes = this.kernel.allocate(0);
  private room = 0;

  /** The nodes that become rows: the body itself, or an array's elements. */
  read(text: string | null): Untyped | { nodes: number[]; indexed: boolean } {
    if (text === null) return 'absent';
    const tree = this.parse(text.startsWith('\ufeff') ? text.slice(1) : text);
    if (!tree) return 'notJson';
    if (tree.isObject(TREE.ROOT)) return { nodes: [TREE.ROOT], indexed: false };
    if (!tree.isArray(TREE.ROOT)) return 'scalar';
    const nodes = tree.children(TREE.ROOT);
    return nodes.length > 0 ? { nodes, indexed: true } : 'emptyArray';
  }

  children = (node: number) => this.tree.children(node);
  /** The values in a node, itself included. */
  size = (node: number) => (this.tree.next(node) - node) / TREE.NODE_SLOTS;
  source = (node: number) => this.tree.bytes.toString('utf8', this.tree.start(node), this.tree.end(node));

  key(node: number): string {
    const { bytes, nodes } = this.tree;
    const quoted = bytes.toString('utf8', nodes[node + TREE.KEY_START], nodes[node + TREE.KEY_END]);
    return quoted.includes('\\') ? JSON.parse(quoted) : quoted.slice(1, -1);
  }

  kind(node: number): number {
    const { tree } = this;
    if (tree.isObject(node)) return KIND.object;
    if (tree.isArray(node)) return KIND.array;
    if (tree.isString(node))
      return tree.isEscaped(node) && /\p{Cs}/u.test(tree.text(node)) ? KIND.illFormed : KIND.string;
    const text = this.source(node);
    if (text === 'null') return 0;
    return text === 'true' || text === 'false' ? KIND.boolean : numberKind(text);
  }

  /** Not by `JSON.parse`, for which the engine keeps every new key until its next full collection. */
  private parse(json: string): JsonTree | undefined {
    const end = BEFORE.length + Buffer.byteLength(json) + AFTER.length;
    if (end > this.room) {
      this.room = Math.ceil(1.25 * end);
      this.bytes = this.kernel.allocate(this.room);
    }
    const { bytes } = this;
    bytes.write(BEFORE);
    bytes.write(json, BEFORE.length);
    bytes.write(AFTER, end - AFTER.length);
    const { next, slots } = this.kernel.scan(bytes, 0, end, Infinity, 1);
    const valid = next === end && slots === RECORD_SLOTS + FIELD_SLOTS;
    return valid ? this.tree.parse(bytes, BEFORE.length, end - AFTER.length) : undefined;
  }
}

function numberKind(text: string): number {
  const hasExponent = /e/i.test(text);
  if (!hasExponent && !text.includes('.') && text !== '-0') {
    if (text.length <= 15) return KIND.small;
    if (text.replace('-', '').length > 38) return KIND.inexact;
    const value = BigInt(text);
    if (value >= -(2n ** 53n) && value <= 2n ** 53n) return KIND.small;
    return BigInt.asIntN(64, value) === value ? KIND.long : KIND.huge;
  }
  if (!hasExponent && text.length <= 16) return KIND.double;
  const [value, digits] = [Number(text), significantDigits(text)];
  if (digits === '') return KIND.double;
  if (digits.length > 17 || !Number.isFinite(value)) return KIND.inexact;
  // Some producers print the shortest digits of a double, and others always 17.
  const spellings = [String(value), value.toPrecision(digits.length)];
  return spellings.some((spelling) => significantDigits(spelling) === digits) ? KIND.double : KIND.inexact;
}

function significantDigits(number: string): string {
  const digits = number.replace(/e.*/i, '').replace(/\D/g, '').replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end);
}

/** One step of a JSON Pointer. */
export const pointerStep = (key: string) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;
