import { UsageError } from '../../model/errors.js';

/** Keys and array indexes, from the record down. */
export type Path = readonly (string | number)[];

const QUOTED = String.raw`"(?:[^"\\]|\\["\\])*"|'(?:[^'\\]|\\['\\])*'`;
const STEP = new RegExp(String.raw`\.?\[\s*(?:(\d{1,9})|(${QUOTED}))\s*\]|\.(?:(${QUOTED})|([^.[\]"'*]+))`, 'y');

/** Reads `a.b[0]`, `$.a.b`, `"a.b".c` and `a['b c']`. `setting` names it in an error. */
export function parsePath(text: string, setting: string): Path {
  const bare = text.trim().replace(/^\$(?=[.[])/, '');
  const dotted = bare.startsWith('.') ? bare : `.${bare}`;
  const steps: (string | number)[] = [];
  for (STEP.lastIndex = 0; STEP.lastIndex < dotted.length; ) {
    const match = STEP.exec(dotted);
    if (!match || bare === '$' || (steps.length === 0 && match[1])) {
      const hint = 'Write it like id, detail.items[0].id or "key.with.dots".id.';
      throw new UsageError(`${setting} ${JSON.stringify(text)} is not a path to one field. ${hint}`);
    }
    const [, index, bracketed, quoted = bracketed, plain] = match;
    steps.push(index ? Number(index) : (plain ?? (quoted as string).slice(1, -1).replace(/\\(.)/g, '$1')));
  }
  return steps;
}

/** The canonical text of a path, so that another spelling of the same path does not look like a changed setting. */
export function pathText(path: Path): string {
  const textOf = (step: string | number) =>
    typeof step === 'number'
      ? `[${step}]`
      : /^[\w@-]+$/.test(step)
        ? `.${step}`
        : `."${step.replace(/["\\]/g, '\\$&')}"`;
  return path.map(textOf).join('').slice(1);
}
