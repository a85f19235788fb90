import { RETIRED_FOLDER } from '../../ledger/paths.js';
import { mapAhead } from '../../model/collections.js';
import type { ObjectInfo, Source } from '../../stores/store.js';

/** All that a vacuum might delete. */
export interface Inventory {
  retired: ObjectInfo[];
  keys: ObjectInfo[];
  /** Half-written files and probes, which name no owner. */
  scratch: ObjectInfo[];
  snapshots: ObjectInfo[];
  tables: ObjectInfo[];
  /** What each folder of work/runs/ holds, by its name. */
  runs: Map<string, ObjectInfo[]>;
}

const RUNS_FOLDER = 'work/runs/';

export async function takeInventory(store: Source, signal: AbortSignal): Promise<Inventory> {
  const below = async (...folders: string[]) => {
    const objects: ObjectInfo[] = [];
    for (const folder of folders) {
      for await (const object of store.list(folder)) {
        signal.throwIfAborted();
        objects.push(object);
      }
    }
    return objects.filter(({ key }) => !key.endsWith('/'));
  };
  const { folders } = await store.listFolder(RUNS_FOLDER);
  const runs = await mapAhead(
    folders,
    async (folder) => [folder.slice(RUNS_FOLDER.length, -1), await below(folder)] as const,
  );
  return {
    retired: await below(RETIRED_FOLDER),
    keys: await below('work/keys/'),
    scratch: await below('work/tmp/', 'work/probes/'),
    snapshots: await below('ledger/checkpoints/'),
    tables: await below('events/', 'rejects/', 'tables/'),
    runs: new Map(runs),
  };
}
