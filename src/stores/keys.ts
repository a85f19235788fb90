import { UsageError } from '../model/errors.js';
import { printable } from '../model/printable.js';

/** Stands for the object that a remote store's own URL names, in place of a key below that URL. */
export const ITSELF = '\0';

/** `base` is empty or ends in a slash. */
export const below = (base: string, key: string) => (key === ITSELF ? base.slice(0, -1) : base + key);

export function checkFolder(folder: string): void {
  if (folder !== '' && folder !== ITSELF && !folder.endsWith('/'))
    throw new UsageError(`Folder "${printable(folder)}" must end in a slash.`);
}

export function checkRemovable(folder: string, url: string): void {
  checkFolder(folder);
  if (/^\/*$/.test(folder)) throw new UsageError(`Refusing to remove the root of ${printable(url)}.`);
}
