import { layoutOf, NO_LAYOUT } from '../../model/layout.js';

/** Where a file's events came from. Capture records this only in the file's name. */
export interface CaptureOrigin {
  namespace?: string;
  eventHub?: string;
  partition?: string;
}

const folder = (pattern: string) => String.raw`(?:\w+=)?${pattern}/`;

/**
 * Capture's default file name, with an optional `name=` before each part. The first parts may be in the source's URL.
 */
const DEFAULT_NAME = new RegExp(
  `(?:^|/)${folder('(?<namespace>[^/=]+)')}${folder('(?<eventhub>[^/=]+)')}${folder(String.raw`(?<partitionid>\d+)`)}` +
    String.raw`${folder(String.raw`\d{4}`)}(?:${folder(String.raw`\d\d`)}){4}(?:\w+=)?\d\d(?:\.avro)?(?:\.\w+)?$`,
);

export function originOf(source: string, key: string, layout?: string): CaptureOrigin {
  if (layout === NO_LAYOUT) return {};
  const pattern = layout === undefined ? DEFAULT_NAME : layoutOf(layout).key;
  const { namespace, eventhub, partitionid } = (pattern.exec(key) ?? pattern.exec(`${source}/${key}`))?.groups ?? {};
  return { namespace, eventHub: eventhub, partition: partitionid };
}
