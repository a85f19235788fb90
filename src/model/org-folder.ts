import { shortHash } from './hash.js';
import { ORG_PATTERN } from './job.js';

/** A name that cannot be a folder's gets one that can. The hash keeps it apart from every other organisation. */
export function orgFolder(name: string): string {
  if (ORG_PATTERN.test(name)) return name;
  const letters = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 100);
  return `${letters}-${shortHash(name)}`.replace(/-+/g, '-').replace(/^-/, '');
}

/** Of an object whose key names none. */
export const DEFAULT_ORG = 'default';
