import type { Location } from '../model/location.js';
import { resolveLinks, schemeOf } from '../stores/url.js';
import type { Context } from './context.js';
import { entryPath, OWN_FOLDERS } from './paths.js';

/**
 * The folder of any destination that `place` lies in, such as `s3://lake/other/events`, going by the ledger beside it.
 */
export async function destinationFolderAround({ open }: Pick<Context, 'open'>, place: Location) {
  const parts = (schemeOf(place.url) === 'file' ? await resolveLinks(place.url) : place.url).split('/');
  for (const [index, part] of parts.entries()) {
    if (!OWN_FOLDERS.includes(part)) continue;
    // A parent that is no store, or that these credentials cannot read, is not known to be a destination.
    const first = await open({ ...place, url: parts.slice(0, index).join('/') })
      .then((parent) => parent.stat(entryPath(1)))
      .catch(() => undefined);
    if (first) return parts.slice(0, index + 1).join('/');
  }
  return undefined;
}
