// Records that are whole, and written in something that is not quite JSON.

const TOKEN =
  /\s+|"[^"\\\n]*(?:\\.[^"\\\n]*)*"|'[^'\\\n]*(?:\\.[^'\\\n]*)*'|\/\/[^\n]*|\/\*[\s\S]*?\*\/|[-+.\w$]+|[{}[\]:,]/y;
const NON_NUMBERS = /^[-+]?(?:NaN|Infinity|nan|inf)$/;
const PYTHON_WORDS = /^(?:True|False|None)$/;

export interface NearJson {
  length: number;
  /** What JSON does not allow, in the order of `FAULTS`. */
  faults: string[];
}

const FAULTS = {
  number: 'NaN or Infinity',
  quotes: 'single quotes',
  python: "Python's True, False or None",
  key: 'a key without quotes',
  comma: 'a trailing comma',
  comment: 'a comment',
};

/**
 * The object that `text` starts with, if mending those faults alone would make it JSON. Null where it is other damage,
 * and undefined where more text is needed to tell.
 */
export function nearJsonIn(text: string): NearJson | null | undefined {
  const faults = new Set<string>();
  const mended: string[] = [];
  const mend = (fault: string, ...tokens: string[]) => {
    faults.add(fault);
    mended.push(...tokens);
  };
  TOKEN.lastIndex = 0;
  for (let depth = 0; ; ) {
    const at = TOKEN.lastIndex;
    const [token] = TOKEN.exec(text) ?? [];
    if (token === undefined) return at === text.length || /["'/]/.test(text.charAt(at)) ? undefined : null;
    const last = mended.at(-1) ?? '[';
    if (/^\s/.test(token)) continue;
    if (token.startsWith('/')) mend(FAULTS.comment);
    else if (token.startsWith("'")) mend(FAULTS.quotes, '""');
    else if (NON_NUMBERS.test(token)) mend(FAULTS.number, '0');
    else if (PYTHON_WORDS.test(token)) mend(FAULTS.python, '0');
    else if (token === ':' && /^[a-z_$]/i.test(last) && mended.pop()) mend(FAULTS.key, '""', ':');
    else if (/^[}\]]/.test(token) && last === ',' && mended.pop()) mend(FAULTS.comma, token);
    // The next record, after one that was cut.
    else if (token === '{' && !':,['.includes(last)) return null;
    else mended.push(token);
    depth += Number('{['.includes(token)) - Number('}]'.includes(token));
    if (depth > 0) continue;
    const named = Object.values(FAULTS).filter((fault) => faults.has(fault));
    return named.length > 0 && isJson(mended.join(' ')) ? { length: TOKEN.lastIndex, faults: named } : null;
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
