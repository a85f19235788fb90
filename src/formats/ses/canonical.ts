import { hash } from 'node:crypto';
import { type JsonTree, TREE } from '../../codecs/json/tree.js';

const { END, KEY_END, KEY_START, NEXT, NODE_SLOTS, ROOT, START } = TREE;
const [COMMA, COLON, OPEN_ARRAY, OPEN_OBJECT] = [44, 58, 91, 123];
/** From an opening bracket to its closing one, in ASCII. */
const TO_CLOSER = 2;
const ESCAPE = /\\ud[89ab]..\\ud[c-f]..|\\u....|\\./gi;
/** Up to here, sorting by insertion beats a call of `sort`. */
const FEW_MEMBERS = 24;

/**
 * The same value with only the escapes that JSON requires: `tree` itself if it has no others, else parsed into `spare`.
 */
export function withMinimalEscapes(tree: JsonTree, spare: JsonTree): JsonTree {
  if (!tree.hasOptionalEscape) return tree;
  const text = tree.bytes.toString('utf8', tree.start(ROOT), tree.end(ROOT));
  const bytes = Buffer.from(
    text.replace(ESCAPE, (sequence) => JSON.stringify(JSON.parse(`"${sequence}"`)).slice(1, -1)),
  );
  return spare.parse(bytes, 0, bytes.length);
}

let output = new DataView(new ArrayBuffer(1 << 16));
/** Nodes still to write, the next one last. A negative entry is a closing bracket. */
let stack = new Int32Array(0);

/**
 * SHA-256, in hex, of a tree from `withMinimalEscapes`, written with keys sorted by their bytes and no white space.
 * Numbers keep their digits. Tables hold this hash, so its definition must never change.
 */
export function canonicalHash(tree: JsonTree): string {
  const { view, nodes } = tree;
  const most = tree.end(ROOT) - tree.start(ROOT);
  if (output.byteLength < most) output = new DataView(new ArrayBuffer(2 * most));
  if (stack.length < nodes.length / NODE_SLOTS) stack = new Int32Array(nodes.length / NODE_SLOTS);
  const out = output;
  const pending = stack;
  let length = 0;
  let needsComma = false;
  pending[0] = ROOT;
  for (let top = 1; top > 0; ) {
    const node = pending[--top] as number;
    if (node < 0) {
      out.setUint8(length++, -node);
      needsComma = true;
      continue;
    }
    if (needsComma) out.setUint8(length++, COMMA);
    const keyStart = nodes[node + KEY_START] as number;
    const keyEnd = nodes[node + KEY_END] as number;
    let start = nodes[node + START] as number;
    const first = view.getUint8(start);
    needsComma = first !== OPEN_OBJECT && first !== OPEN_ARRAY;
    const end = needsComma ? (nodes[node + END] as number) : start + 1;
    if (keyEnd > keyStart && start === keyEnd + 1) start = keyStart;
    else if (keyEnd > keyStart) {
      length = copy(view, keyStart, keyEnd, out, length);
      out.setUint8(length++, COLON);
    }
    length = copy(view, start, end, out, length);
    if (needsComma) continue;
    pending[top++] = -(first + TO_CLOSER);
    top = pushChildren(tree, node, pending, top);
  }
  return hash('sha256', new Uint8Array(out.buffer, 0, length), 'hex');
}

function copy(from: DataView, start: number, end: number, to: DataView, at: number): number {
  const length = end - start;
  if (length < 4) for (let i = 0; i < length; i++) to.setUint8(at + i, from.getUint8(start + i));
  else if (length >= 8) {
    // No eight bytes of valid UTF-8 are a NaN, so a double carries them unchanged.
    for (let i = 0; i < length - 8; i += 8) to.setFloat64(at + i, from.getFloat64(start + i, true), true);
    to.setFloat64(at + length - 8, from.getFloat64(end - 8, true), true);
  } else {
    to.setInt32(at, from.getInt32(start, true), true);
    to.setInt32(at + length - 4, from.getInt32(end - 4, true), true);
  }
  return at + length;
}

/** Pushes the children in reverse key order. Array items, whose keys are empty, and repeated keys keep their order. */
function pushChildren(tree: JsonTree, node: number, pending: Int32Array, base: number): number {
  const { nodes } = tree;
  let top = base;
  for (let child = node + NODE_SLOTS; child < (nodes[node + NEXT] as number); child = nodes[child + NEXT] as number) {
    let at = top++;
    for (; at > base && top - base <= FEW_MEMBERS && compare(tree, pending[at - 1] as number, child) < 0; at--) {
      pending[at] = pending[at - 1] as number;
    }
    pending[at] = child;
  }
  if (top - base > FEW_MEMBERS) sortMany(tree, pending.subarray(base, top));
  return top;
}

function sortMany(tree: JsonTree, children: Int32Array): void {
  children.sort((a, b) => compare(tree, b, a));
}

function compare({ bytes, nodes }: JsonTree, a: number, b: number): number {
  const startA = nodes[a + KEY_START] as number;
  const startB = nodes[b + KEY_START] as number;
  const lengthA = (nodes[a + KEY_END] as number) - startA;
  const lengthB = (nodes[b + KEY_END] as number) - startB;
  for (let i = 1, end = Math.min(lengthA, lengthB) - 1; i < end; i++) {
    const difference = (bytes[startA + i] as number) - (bytes[startB + i] as number);
    if (difference !== 0) return difference;
  }
  return lengthA - lengthB || a - b;
}
