// A file of `export --rejects` says by its name which reject it holds, so `repair` needs nothing else of the export.

import type { Mend } from './entry.js';
import { rejectName } from './mends.js';

export type RejectPlace = Pick<Mend, 'offset' | 'reject'> & { day: string; objectId: string };

export const REJECTS_INDEX = 'rejects.jsonl';
const NAME = /(?:^|\/)(\d{4}-\d\d-\d\d|undated)_([0-9a-f]{16})_(\d{1,15})_([0-9a-f]{16})\.(?:txt|jsonl?)$/;

export const rejectFileName = (place: RejectPlace) => `${place.day}_${place.objectId}_${rejectName(place)}.txt`;

export function rejectPlaceOf(file: string): RejectPlace | undefined {
  const [, day, objectId, offset, reject] = NAME.exec(file) ?? [];
  return day && objectId && reject ? { day, objectId, offset: Number(offset), reject } : undefined;
}
