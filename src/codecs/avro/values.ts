import { isUtf8 } from 'node:buffer';
import { AvroDamage, type AvroDecoder } from './decoder.js';
import type { Type } from './schema.js';

/** A value is nested past the limit. */
export class TooDeep extends AvroDamage {}

function pick<T>(choices: readonly T[], cursor: AvroDecoder): T {
  const choice = choices[cursor.size()];
  if (choice === undefined) throw new AvroDamage('a union or enum index is out of range');
  return choice;
}

/** The type of the next value. For a union, reads the branch index and returns that branch. */
export function branchOf(type: Type, cursor: AvroDecoder): Exclude<Type, { kind: 'union' }> {
  let branch = type;
  while (branch.kind === 'union') branch = pick(branch.branches, cursor);
  return branch;
}

/** Skips one value, and throws unless it fits the type. `room` is how many more levels of nesting are allowed. */
export function skipValue(declared: Type, cursor: AvroDecoder, room: number): void {
  const type = branchOf(declared, cursor);
  if (type.kind === 'string' || type.kind === 'bytes') cursor.span();
  else if (type.kind === 'long' || type.kind === 'int') cursor.long();
  else if (type.kind === 'record' || type.kind === 'array' || type.kind === 'map') {
    if (room === 0) throw new TooDeep('a value is nested too deeply');
    if (type.kind === 'record') {
      cursor.spend(type.fields.length);
      for (const field of type.fields) skipValue(field.type, cursor, room - 1);
      return;
    }
    for (let count = cursor.blockCount(); count > 0; count = cursor.blockCount()) {
      for (; count > 0; count--) {
        if (type.kind === 'map') cursor.span();
        skipValue(type.item, cursor, room - 1);
      }
    }
  } else if (type.kind === 'enum') pick(type.symbols, cursor);
  else cursor.advance(type.kind === 'fixed' ? type.size : { null: 0, boolean: 1, float: 4, double: 8 }[type.kind]);
}

function textOf(cursor: AvroDecoder): string {
  const start = cursor.span();
  const text = cursor.bytes.toString('utf8', start, cursor.at);
  if (text.includes('\ufffd') && !isUtf8(cursor.bytes.subarray(start, cursor.at)))
    throw new AvroDamage('a string is not UTF-8');
  return text;
}

/** JSON has no NaN or infinity, so those are written as strings. */
const numberJson = (value: number) =>
  Number.isFinite(value) ? (Object.is(value, -0) ? '-0.0' : String(value)) : `"${value}"`;

/** Reads a value that `skipValue` has checked, as JSON: unions untagged, longs with every digit, bytes as base64. */
export function valueJson(declared: Type, cursor: AvroDecoder): string {
  const type = branchOf(declared, cursor);
  const { bytes } = cursor;
  switch (type.kind) {
    case 'null':
      return 'null';
    case 'boolean':
      return String(bytes[cursor.advance(1)] !== 0);
    case 'int':
    case 'long':
      return String(cursor.long());
    case 'float':
      return numberJson(bytes.readFloatLE(cursor.advance(4)));
    case 'double':
      return numberJson(bytes.readDoubleLE(cursor.advance(8)));
    case 'string':
      return JSON.stringify(textOf(cursor));
    case 'enum':
      return JSON.stringify(pick(type.symbols, cursor));
    case 'bytes':
    case 'fixed':
      return `"${bytes.toString('base64', type.kind === 'fixed' ? cursor.advance(type.size) : cursor.span(), cursor.at)}"`;
    case 'record':
      return `{${type.fields.map((field) => `${JSON.stringify(field.name)}:${valueJson(field.type, cursor)}`)}}`;
    default: {
      const { kind, item } = type;
      const items: string[] = [];
      for (let count = cursor.blockCount(); count > 0; count = cursor.blockCount()) {
        for (; count > 0; count--)
          items.push((kind === 'map' ? `${JSON.stringify(textOf(cursor))}:` : '') + valueJson(item, cursor));
      }
      return kind === 'map' ? `{${items}}` : `[${items}]`;
    }
  }
}
