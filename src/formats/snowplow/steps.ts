import {
  exactSum,
  isNumber,
  isObject,
  type Json,
  jsonText,
  kindOf,
  numberOf,
  parseJson,
  sameJson,
} from './exact-json.js';
import { RowFault } from './faults.js';
import { finds, javaRegex, replacerOf } from './java-regex.js';

export type Transform = (target: Json) => Json;

export const CAST_TYPES = ['String', 'Numeric', 'Boolean', 'Array'] as const;
export type CastType = (typeof CAST_TYPES)[number];

const typeMismatch = (op: string, value: Json, target: Json) =>
  new RowFault(`${op} cannot put a ${kindOf(value)} on a ${kindOf(target)}`);

function reparsed(text: string, like: Json): Json {
  let value: Json;
  try {
    value = parseJson(text);
  } catch {
    throw new RowFault('the result is not JSON');
  }
  if (kindOf(value) !== kindOf(like)) throw new RowFault(`the result is no longer an ${kindOf(like)}`);
  return value;
}

export function replacing(value: Json, match: string | undefined): Transform {
  const regex = match === undefined ? undefined : javaRegex(match);
  const whole = typeof value === 'string' ? value : jsonText(value);
  const onText = regex && typeof value === 'string' ? replacerOf(regex, value) : () => whole;
  return (target) => {
    if (target === null || typeof target === 'string') return onText(target ?? '');
    if (isObject(target)) return reparsed(onText(jsonText(target)), target);
    if (!Array.isArray(target)) {
      if (kindOf(value) === kindOf(target)) return value;
      throw typeMismatch('Replace', value, target);
    }
    if (Array.isArray(value))
      return regex ? [...target.filter((item) => !finds(regex, jsonText(item))), ...value] : value;
    return regex ? reparsed(onText(jsonText(target)), target) : [value];
  };
}

export function adding(value: Json): Transform {
  return (target) => {
    if (target === null) return value;
    if (typeof target === 'string' && typeof value === 'string') return target + value;
    if (typeof target === 'boolean' && typeof value === 'boolean') return target && value;
    if (Array.isArray(target) && Array.isArray(value)) return [...target, ...value];
    if (isObject(target) && isObject(value)) return { ...target, ...value };
    const total = isNumber(target) && isNumber(value) ? exactSum(target, value) : undefined;
    if (total === undefined) throw typeMismatch('Add', value, target);
    return total;
  };
}

const NUMBER = /^\s*(?:\+|(-))?0*(\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\s*$/;

export function casting(from: CastType, to: CastType): Transform {
  return (target) => {
    if (to === 'Array') return Array.isArray(target) ? target : [target];
    if (to === 'String') return typeof target === 'string' ? target : jsonText(target);
    if (from === 'Boolean' && to === 'Numeric' && typeof target === 'boolean') return Number(target);
    if (from === 'Numeric' && to === 'Boolean' && isNumber(target)) return !sameJson(target, 0);
    const [, sign = '', digits] =
      (from === 'String' && to === 'Numeric' && typeof target === 'string' && NUMBER.exec(target)) || [];
    if (digits !== undefined) return numberOf(sign + digits);
    throw new RowFault(`this ${kindOf(target)} cannot be cast from ${from} to ${to}`);
  };
}
