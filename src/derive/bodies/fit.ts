import { type Body, KIND, pointerStep } from './body.js';
import { namesOf } from './names.js';
import { type BodyType, type Fields, fieldsOf, SCALARS, type Scalar } from './schema.js';

/** A schema with its columns' names. A struct is a map from the body's keys. */
export type Slot = Scalar | [Slot] | Struct;
export type Struct = Map<string, { name: string; slot: Slot }>;

export function structOf(fields: Fields, reserved?: readonly string[]): Struct {
  const slotOf = (type: BodyType): Slot =>
    typeof type === 'string' ? type : Array.isArray(type) ? [slotOf(type[0])] : structOf(type);
  const sorted = fieldsOf(fields);
  const names = namesOf(
    sorted.map(([key]) => key),
    reserved,
  );
  return new Map(sorted.map(([key, type]) => [key, { name: names.get(key) as string, slot: slotOf(type) }]));
}

/**
 * `typed` is the row as JSON that casts to the struct without loss: numbers and JSON text are strings in it. `rest` is
 * a JSON object of the values that do not fit the struct, by JSON Pointer.
 */
export function fitRow(body: Body, row: number, struct: Struct): { typed: string; rest: string | null } {
  const rest: string[] = [];
  const path: (string | number)[] = [];
  const setAside = (node: number) => {
    rest.push(`${JSON.stringify(path.map((step) => pointerStep(String(step))).join(''))}:${body.source(node)}`);
    return 'null';
  };
  const fitAt = (step: string | number, node: number, slot: Slot | undefined) => {
    path.push(step);
    const value = slot ? fit(node, slot) : setAside(node);
    path.pop();
    return value;
  };
  const fit = (node: number, slot: Slot): string => {
    const kind = body.kind(node);
    if (kind === 0) return 'null';
    if (typeof slot === 'string') {
      if (!(kind & SCALARS[slot].holds)) return setAside(node);
      return slot === 'text' || slot === 'boolean' ? body.source(node) : JSON.stringify(body.source(node));
    }
    if (kind !== (Array.isArray(slot) ? KIND.array : KIND.object)) return setAside(node);
    if (Array.isArray(slot)) return `[${body.children(node).map((item, index) => fitAt(index, item, slot[0]))}]`;
    // Of a repeated key the last value counts, as in most readers.
    const last = new Map<string, number>();
    for (const child of body.children(node)) {
      const key = body.key(child);
      const earlier = last.get(key);
      if (earlier !== undefined) fitAt(key, earlier, undefined);
      last.set(key, child);
    }
    const members: string[] = [];
    for (const [key, child] of last) {
      const field = slot.get(key);
      const value = fitAt(key, child, field?.slot);
      if (field) members.push(`${JSON.stringify(field.name)}:${value}`);
    }
    return `{${members}}`;
  };
  const typed = body.kind(row) === KIND.object ? fit(row, struct) : setAside(row);
  return { typed, rest: rest.length > 0 ? `{${rest}}` : null };
}
