import { layoutOf, NO_LAYOUT } from '../../model/layout.js';

/** What only a file's name says of its events. */
export interface CaptureOrigin {
  namespace?: string;
  eventHub?: string;
  partition?: string;
}

const folder = (pattern: string) => String.raw`(?:\w+=)?${pattern}/`;

/** Capture's default name, also with `name=` before its parts. The source's own folders may hold the first of them. */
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
