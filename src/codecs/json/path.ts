import { UsageError } from '../../model/errors.js';

/** Keys and array indexes, from the record down. */
export type Path = readonly (string | number)[];

/** Stands for every member of an object, or every item of an array. */
export const ANY = Symbol('any');
export type Pattern = readonly (string | number | typeof ANY)[];

const QUOTED = String.raw`"(?:[^"\\]|\\["\\])*"|'(?:[^'\\]|\\['\\])*'`;
const STEP = new RegExp(
  String.raw`\.?\[\s*(?:(\d{1,9})|(${QUOTED}))\s*\]|\.(?:(${QUOTED})|([^.[\]"'*]+))|(\.?\[\*\]|\.\*)`,
  'y',
);

/** Reads `a.b[0]`, `$.a.b`, `"a.b".c` and `a['b c']`. `setting` names it in an error. */
export function parsePath(text: string, setting: string): Path {
  const steps = parsePattern(text, setting);
  if (steps.includes(ANY)) throw notAPath(text, setting);
  return steps as Path;
}

function notAPath(text: string, setting: string): UsageError {
  const hint = 'Write it like id, detail.items[0].id or "key.with.dots".id.';
  return new UsageError(`${setting} ${JSON.stringify(text)} is not a path to one field. ${hint}`);
}

/** Reads a path that may also have `[*]` and `.*`. */
export function parsePattern(text: string, setting: string): Pattern {
  const bare = text.trim().replace(/^\$(?=[.[])/, '');
  const dotted = bare.startsWith('.') ? bare : `.${bare}`;
  const steps: Pattern[number][] = [];
  for (STEP.lastIndex = 0; STEP.lastIndex < dotted.length; ) {
    const match = STEP.exec(dotted);
    if (!match || bare === '$' || (steps.length === 0 && match[1])) throw notAPath(text, setting);
    const [, index, bracketed, quoted = bracketed, plain, star] = match;
    if (star) steps.push(ANY);
    else steps.push(index ? Number(index) : (plain ?? (quoted as string).slice(1, -1).replace(/\\(.)/g, '$1')));
  }
  return steps;
}

/** The canonical text of a path, so that another spelling of the same path does not look like a changed setting. */
export function pathText(path: Pattern): string {
  const textOf = (step: Pattern[number]) =>
    step === ANY
      ? '.*'
      : typeof step === 'number'
        ? `[${step}]`
        : /^[\w@-]+$/.test(step)
          ? `.${step}`
          : `."${step.replace(/["\\]/g, '\\$&')}"`;
  return path.map(textOf).join('').slice(1);
}
