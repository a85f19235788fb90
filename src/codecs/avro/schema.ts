import { AvroDamage } from './decoder.js';

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;

export interface Field {
  name: string;
  type: Type;
}

export type Type =
  | { kind: (typeof PRIMITIVES)[number] }
  | { kind: 'record'; fields: Field[] }
  | { kind: 'enum'; symbols: string[] }
  | { kind: 'fixed'; size: number }
  | { kind: 'array' | 'map'; item: Type }
  | { kind: 'union'; branches: Type[] };

const DEEPEST_SCHEMA = 256;

/** The writer's schema, from a container's header. A logical type reads as the type under it. */
export function parseSchema(text: string): Type {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new AvroDamage('its schema is not JSON');
  }
  return typeOf(json, '', new Map(), 0);
}

function typeOf(json: unknown, namespace: string, named: Map<string, Type>, depth: number): Type {
  const faulty = () => new AvroDamage('its schema is not a valid Avro schema');
  if (depth > DEEPEST_SCHEMA) throw faulty();
  const inner = (part: unknown, space = namespace) => typeOf(part, space, named, depth + 1);
  if (typeof json === 'string') {
    const kind = PRIMITIVES.find((name) => name === json);
    const type = kind ? { kind } : (named.get(`${namespace}.${json}`) ?? named.get(json) ?? named.get(`.${json}`));
    if (type) return type;
  }
  if (Array.isArray(json)) return { kind: 'union', branches: json.map((branch) => inner(branch)) };
  if (typeof json !== 'object' || json === null) throw faulty();

  const { type, name, namespace: own, fields, symbols, size, items, values } = json as Record<string, unknown>;
  const full = String(name).includes('.') ? String(name) : `${typeof own === 'string' ? own : namespace}.${name}`;
  const define = <T extends Type>(defined: T) => named.set(full, defined) && defined;
  if (type === 'array' || type === 'map') return { kind: type, item: inner(type === 'array' ? items : values) };
  if (type === 'enum' && Array.isArray(symbols)) return define({ kind: 'enum', symbols: symbols.map(String) });
  if (type === 'fixed' && Number.isSafeInteger(size) && Number(size) >= 0)
    return define({ kind: 'fixed', size: Number(size) });
  if ((type !== 'record' && type !== 'error') || !Array.isArray(fields)) return inner(type);
  // Register the record's name first, since its fields may refer to it.
  const record = define({ kind: 'record', fields: [] as Field[] });
  for (const field of fields) {
    if (typeof field?.name !== 'string') throw faulty();
    record.fields.push({ name: field.name, type: inner(field.type, full.slice(0, full.lastIndexOf('.'))) });
  }
  return record;
}
