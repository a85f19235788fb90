import { formatOf } from '../../formats/registry.js';
import type { Job } from '../../model/job.js';
import { DEFAULT_ORG, orgFolder } from '../../model/org-folder.js';

/** Gives the organisation as the job or an object's key spells it. */
export async function orgNamer(job: Job): Promise<(key: string) => string> {
  const format = await formatOf(job);
  return (key) => job.org ?? format.orgOf(key) ?? DEFAULT_ORG;
}

export async function orgFinder(job: Job): Promise<(object: { key: string }) => string> {
  const nameOf = await orgNamer(job);
  return ({ key }) => orgFolder(nameOf(key));
}
