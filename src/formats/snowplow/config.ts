import * as z from 'zod';
import { UsageError } from '../../model/errors.js';
import { isNumber, type Json, jsonText, parseJson, sameJson } from './exact-json.js';
import { ConfigFault } from './faults.js';
import { finds, javaRegex } from './java-regex.js';
import { lookUp, type Path, parsePath } from './path.js';
import { adding, CAST_TYPES, casting, replacing, type Transform } from './steps.js';

const json = z.custom<Json>((value) => value !== undefined, { error: 'is missing' });
const path = z.string();
const match = z.string().nullish();
const size = z.number().optional();

const stepSchema = z.discriminatedUnion('op', [
  z.strictObject({ op: z.literal('Replace'), path, match, value: json }),
  z.strictObject({ op: z.literal('Remove'), path, match }),
  z.strictObject({ op: z.literal('Add'), path, value: json }),
  z.strictObject({ op: z.literal('Cast'), path, from: z.enum(CAST_TYPES), to: z.enum(CAST_TYPES) }),
]);

const matcherSchema = z.union(
  [
    z.strictObject({ regex: z.string() }),
    z.strictObject({
      size: z.strictObject({ eq: size, gt: size, lt: size }).refine((bounds) => Object.keys(bounds).length > 0),
    }),
    z.strictObject({ value: json }),
  ],
  { error: 'must be {"value": …}, {"regex": "…"} or {"size": {"eq", "gt" or "lt": n}}' },
);

const flowSchema = z.object({
  name: z.string().regex(/^[a-zA-Z0-9-]+$/, { error: 'may hold only letters, digits and "-"' }),
  conditions: z.array(z.strictObject({ op: z.literal('Test'), path, value: matcherSchema })),
  steps: z.array(stepSchema),
});

/** The schemas whose rules are built in. */
export const STANDARD_SCHEMA = /^iglu:com\.snowplowanalytics\.snowplow\/recoveries\/jsonschema\/(?:[23]-0|4-[01])-0$/;
export const USUAL_SCHEMA = 'iglu:com.snowplowanalytics.snowplow/recoveries/jsonschema/4-0-0';

const configSchema = z.object({
  schema: z.string().regex(/^iglu:\w[\w.-]*\/(?!resolver-config\/)[\w-]+\/jsonschema\/\d+-\d+-\d+$/, {
    error: `must name a recovery config's schema, such as ${USUAL_SCHEMA}`,
  }),
  data: z.record(z.string(), z.array(flowSchema)),
});

const ROW_SCHEMA = /^iglu:[\w.-]+\/[\w-]+\/[\w-]+\/(?:\d+|\*)-(?:\d+|\*)-(?:\d+|\*)$/;

export interface Step {
  op: string;
  path: Path;
  change: Transform;
}

export interface Flow {
  name: string;
  /** Matches the schemas of the rows that it is for. */
  rows: RegExp;
  holdsFor(data: Json): boolean;
  steps: Step[];
}

export const configPathText = (keys: readonly PropertyKey[]) =>
  keys
    .map((key) => (typeof key === 'string' && /^\w+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`))
    .join('')
    .replace(/^\./, '');

export const refusal = (keys: readonly PropertyKey[], cause: string) =>
  new UsageError(`The recovery config is wrong${keys.length > 0 ? ` at ${configPathText(keys)}` : ''}: ${cause}.`);

function at<T>(keys: readonly PropertyKey[], make: () => T): T {
  try {
    return make();
  } catch (error) {
    throw error instanceof ConfigFault ? refusal(keys, error.message) : error;
  }
}

const withLine = (message: string, text: string) =>
  message.replace(/position (\d+).*/, (_, position) => {
    const lines = text.slice(0, Number(position)).split('\n');
    return `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
  });

/** The flows of a recovery config, in file order. A fault is a UsageError that names its place. */
export function compileConfig(text: string): Flow[] {
  let content: Json;
  try {
    content = parseJson(text);
  } catch (error) {
    throw refusal([], `it is not JSON (${withLine((error as Error).message, text)})`);
  }
  const { data: config, error } = configSchema.safeParse(content);
  if (!config) throw refusal(error.issues[0]?.path ?? [], error.issues[0]?.message ?? '');
  return Object.entries(config.data).flatMap(([key, flows]) => {
    if (!ROW_SCHEMA.test(key))
      throw refusal(['data', key], 'a key is the Iglu URI of a bad row type, with * allowed in its version');
    const rows = new RegExp(`^${key.replaceAll('.', '\\.').replaceAll('*', '\\d+')}$`);
    return flows.map(({ name, conditions, steps }, index) => {
      const tests = conditions.map((each, n) =>
        at(['data', key, index, 'conditions', n], () => testOf(each.path, each.value)),
      );
      return {
        ...{ name, rows },
        holdsFor: (data: Json) => tests.every((test) => test(data)),
        steps: steps.map((step, n) => at(['data', key, index, 'steps', n], () => stepOf(step))),
      };
    });
  });
}

function stepOf(step: z.infer<typeof stepSchema>): Step {
  const change =
    step.op === 'Cast'
      ? casting(step.from, step.to)
      : step.op === 'Add'
        ? adding(step.value)
        : replacing(step.op === 'Remove' ? '' : step.value, step.match ?? undefined);
  return { op: step.op, path: parsePath(step.path), change };
}

function testOf(pathText: string, matcher: z.infer<typeof matcherSchema>): (data: Json) => boolean {
  const [parsed, matches] = [parsePath(pathText), matcherOf(matcher)];
  return (data) => {
    const hit = lookUp(data, parsed);
    return hit !== undefined && matches(hit);
  };
}

function matcherOf(matcher: z.infer<typeof matcherSchema>): (hit: Json) => boolean {
  if ('value' in matcher) return (hit) => sameJson(matcher.value, hit);
  if ('regex' in matcher) {
    const regex = javaRegex(matcher.regex);
    return (hit) => finds(regex, jsonText(hit));
  }
  const { eq, gt = -Infinity, lt = Infinity } = matcher.size;
  return (hit) => {
    const size =
      typeof hit === 'string' || Array.isArray(hit)
        ? hit.length
        : isNumber(hit)
          ? Math.ceil(Number(jsonText(hit)))
          : Number.NaN;
    return size === (eq ?? size) && size > gt && size < lt;
  };
}
