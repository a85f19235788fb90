import { formatOf } from '../../formats/registry.js';
import { shortHash } from '../../model/hash.js';
import type { Job } from '../../model/job.js';
import { ORG_PATTERN } from '../../model/job.js';

export const DEFAULT_ORG = 'default';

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

/** Gives the organisation as the job or an object's key spells it. */
export async function orgNamer(job: Job): Promise<(key: string) => string> {
  const format = await formatOf(job);
  return (key) => job.org ?? format.orgOf(key) ?? DEFAULT_ORG;
}

export async function orgFinder(job: Job): Promise<(object: { key: string }) => string> {
  const nameOf = await orgNamer(job);
  return ({ key }) => orgFolder(nameOf(key));
}
