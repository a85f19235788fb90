import { viewOf } from '../../model/spans.js';

const [QUOTE, COMMA, SLASH, COLON, BACKSLASH, LOWER_U] = [34, 44, 47, 58, 92, 117];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

/** The slots of a node. Spans of keys and strings include their quotes; an item of an array has an empty key. */
const [START, END, KEY_START, KEY_END, NEXT, ESCAPED] = [0, 1, 2, 3, 4, 5];
const NODE_SLOTS = 6;
const ROOT = 0;
const ABSENT = -1;

/** Destructure this where it is used: V8 inlines a module's own constants, but loads an import at every use. */
export const TREE = { START, END, KEY_START, KEY_END, NEXT, NODE_SLOTS, ROOT, ABSENT };

/**
 * An index of the positions of all values in one valid JSON text, built without allocating objects or strings. A node
 * is an index into `nodes`. Its children follow it, and `NEXT` points past them. So two texts that differ only in white
 * space or escapes have the same node numbers.
 */
export class JsonTree {
  bytes: Buffer = Buffer.alloc(0);
  view = viewOf(this.bytes);
  nodes = new Int32Array(256 * NODE_SLOTS);
  /** Whether some string has a `\u` or `\/` escape, which another writer might not have used. */
  hasOptionalEscape = false;

  /** The text must have been validated. */
  parse(bytes: Buffer, start: number, end: number): this {
    if (bytes !== this.bytes) this.view = viewOf(bytes);
    this.bytes = bytes;
    const { view } = this;
    this.hasOptionalEscape = false;
    let { nodes } = this;
    let node = 0;
    let parent = ABSENT;
    let keyStart = 0;
    let keyEnd = 0;
    for (let at = start; at < end; ) {
      const first = bytes[at] as number;
      const from = at++;
      if (first <= 32 || first === COMMA || first === COLON) continue;
      if (first === CLOSE_OBJECT || first === CLOSE_ARRAY) {
        // While a container is open, its NEXT holds its parent.
        const closed = parent;
        parent = nodes[closed + NEXT] as number;
        nodes[closed + END] = at;
        nodes[closed + NEXT] = node;
        continue;
      }
      const opens = first === OPEN_OBJECT || first === OPEN_ARRAY;
      let escaped = 0;
      if (first === QUOTE) {
        for (at = nextSpecial(view, at, end); bytes[at++] === BACKSLASH; at = nextSpecial(view, at + 1, end)) {
          escaped = 1;
          if (bytes[at] === LOWER_U || bytes[at] === SLASH) this.hasOptionalEscape = true;
        }
        if (keyEnd === keyStart && parent !== ABSENT && bytes[nodes[parent] as number] === OPEN_OBJECT) {
          keyStart = from;
          keyEnd = at;
          if (bytes[at] === COLON) at++;
          continue;
        }
      } else if (!opens) {
        while (at < end && !endsScalar(bytes[at] as number)) at++;
      }
      if (node === nodes.length) nodes = this.grow();
      nodes[node + START] = from;
      nodes[node + END] = at;
      nodes[node + KEY_START] = keyStart;
      nodes[node + KEY_END] = keyEnd;
      nodes[node + NEXT] = opens ? parent : node + NODE_SLOTS;
      nodes[node + ESCAPED] = escaped;
      if (opens) parent = node;
      keyStart = keyEnd;
      node += NODE_SLOTS;
    }
    return this;
  }

  start(node: number): number {
    return this.nodes[node + START] as number;
  }

  end(node: number): number {
    return this.nodes[node + END] as number;
  }

  next(node: number): number {
    return this.nodes[node + NEXT] as number;
  }

  isEscaped(node: number): boolean {
    return this.nodes[node + ESCAPED] === 1;
  }

  isObject(node: number): boolean {
    return this.firstByte(node) === OPEN_OBJECT;
  }

  isArray(node: number): boolean {
    return this.firstByte(node) === OPEN_ARRAY;
  }

  isString(node: number): boolean {
    return this.firstByte(node) === QUOTE;
  }

  /** The last member of this ASCII name. ABSENT where there is none, it is null, or `node` is no object. */
  member(node: number, name: string): number {
    if (!this.isObject(node)) return ABSENT;
    const { nodes } = this;
    const quotedLength = name.length + 2;
    let found = ABSENT;
    for (let child = node + NODE_SLOTS, end = this.next(node); child < end; child = nodes[child + NEXT] as number) {
      const length = (nodes[child + KEY_END] as number) - (nodes[child + KEY_START] as number);
      if (length === quotedLength && this.isNamed(child, name)) found = child;
    }
    return this.firstByte(found) === 0x6e ? ABSENT : found;
  }

  isNamed(node: number, name: string): boolean {
    const from = (this.nodes[node + KEY_START] as number) + 1;
    if ((this.nodes[node + KEY_END] as number) - 1 - from !== name.length) return false;
    for (let i = 0; i < name.length; i++) if (this.bytes[from + i] !== name.charCodeAt(i)) return false;
    return true;
  }

  children(node: number): number[] {
    const children = [];
    for (let child = node + NODE_SLOTS; child < this.next(node); child = this.next(child)) children.push(child);
    return children;
  }

  /** The value of a string, and the JSON text of anything else. */
  text(node: number): string {
    const quote = this.isString(node) && !this.isEscaped(node) ? 1 : 0;
    const text = this.bytes.toString('utf8', this.start(node) + quote, this.end(node) - quote);
    return this.isEscaped(node) ? JSON.parse(text) : text;
  }

  /** `"key": value`, as written. */
  memberText(node: number): string {
    return this.bytes.toString('utf8', this.nodes[node + KEY_START], this.end(node));
  }

  private firstByte(node: number): number | undefined {
    return node === ABSENT ? undefined : this.bytes[this.nodes[node + START] as number];
  }

  private grow(): Int32Array<ArrayBuffer> {
    const larger = new Int32Array(2 * this.nodes.length);
    larger.set(this.nodes);
    this.nodes = larger;
    return larger;
  }
}

/** The next quote or backslash, looked for in four bytes at a time. */
function nextSpecial(view: DataView, at: number, end: number): number {
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    const quotes = word ^ 0x22222222;
    const backslashes = word ^ 0x5c5c5c5c;
    const found = (((quotes - 0x01010101) & ~quotes) | ((backslashes - 0x01010101) & ~backslashes)) & 0x80808080;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
  while (at < end && view.getUint8(at) !== QUOTE && view.getUint8(at) !== BACKSLASH) at++;
  return at;
}

const endsScalar = (byte: number) => byte <= 32 || byte === COMMA || byte === CLOSE_OBJECT || byte === CLOSE_ARRAY;
