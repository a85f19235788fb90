import { mapAhead } from '../model/collections.js';
import { isFault } from '../model/errors.js';
import type { ObjectInfo, Source } from './store.js';

const AT_ONCE = 32;

/** Sets `archived` where the listing left it open. That takes a HEAD for each, which changes no tier. */
export async function settleTiers(source: Source, objects: readonly ObjectInfo[]): Promise<void> {
  const settle = async (object: ObjectInfo) => {
    // One that may not be read is not known to be archived.
    const now = await source
      .stat(object.key)
      .catch((error) => (isFault(error, 'denied') ? undefined : Promise.reject(error)));
    if (now?.archived) object.archived = true;
  };
  await mapAhead(
    objects.filter(({ mayBeArchived }) => mayBeArchived),
    settle,
    AT_ONCE,
  );
}
