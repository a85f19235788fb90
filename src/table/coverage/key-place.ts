import type { State } from '../../ledger/state.js';
import { folderTime, keyTime, seriesOf } from '../../model/key-time.js';
import { liesWithin } from './archives.js';

export interface KeyPlace {
  /** Absent where the key names no time. */
  begun?: readonly [number, number];
  series: string;
}

/** Below a day's folder, the folders are hours and no series. */
export const seriesIn = (source: string, key: string): string =>
  `${source}/${seriesOf(folderTime(`${source}/`)?.day ? key.slice(key.lastIndexOf('/') + 1) : key)}`;

/** Reads each key from the outermost source that holds it, so that it does not matter which run took the object. */
export function keyPlacer(jobs: State['jobs']): (source: string, key: string) => KeyPlace {
  const sources = Object.keys(jobs).sort((a, b) => a.length - b.length);
  return (source, key) => {
    const root = sources.find((url) => liesWithin(source, url)) ?? source;
    const path = `${source}/${key}`.slice(root.length + 1);
    const time = keyTime(key, jobs[source]) ?? keyTime(path, jobs[root]);
    return { begun: time?.begun, series: seriesIn(root, path) };
  };
}
