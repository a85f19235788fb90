import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { UsageError } from './errors.js';
import { decodeText } from './text-file.js';

/** The JSON that a text is, or holds in base64 of either alphabet. */
export function jsonIn(given: string): string | undefined {
  const text = given.trim().replace(/^'(.*)'$/s, '$1');
  if (/^[{[]/.test(text)) return text;
  const base64 = text.replace(/^"(.*)"$/s, '$1');
  const decoded = /^[\w+/\s-]+[=\s]*$/.test(base64) ? decodeText(Buffer.from(base64, 'base64')).trim() : '';
  return /^\{\s*"/.test(decoded) ? decoded : undefined;
}

/** The text of a setting that is JSON, base64 or a file of either. */
export function readDocument(flag: string, given: string): string {
  const inline = jsonIn(given);
  if (inline !== undefined) return inline;
  try {
    const text = decodeText(readFileSync(given.replace(/^~(?=\/)/, homedir())));
    return jsonIn(text) ?? text;
  } catch (error) {
    // Text that does not look like a file name may be damaged JSON with a secret in it, so it is not quoted.
    const shown = /\.(?:json|txt|b64)$/i.test(given) && !given.includes('"') ? ` ${given}` : '';
    const { code } = error as NodeJS.ErrnoException;
    throw new UsageError(`${flag}${shown} is not JSON, base64 of JSON or a file that can be read (${code}).`);
  }
}
