// A bounded sample of a source: a few objects of each stream, spread over time.

import { groupBy, mapAhead } from '../../model/collections.js';
import { StoreError } from '../../model/errors.js';
import { seriesOf } from '../../model/key-time.js';
import type { Failure } from '../../model/run.js';
import type { Window } from '../../model/time.js';
import type { Source } from '../../stores/store.js';
import { HEAD_BYTES, type Head, headOf, type Reading } from './heads.js';
import { inPairs, type SeenObject, spread, type Walk, walkSource } from './walk.js';

/** The most listings, and the most objects to read. A run takes the `quick` one, since it waits for it. */
const EFFORTS = {
  quick: { requests: 60, mostObjects: 16, mostOfAStream: 6 },
  full: { requests: 320, mostObjects: 48, mostOfAStream: 24 },
};

export interface Stream {
  /** The folders above the date, and a Firehose stream's name. */
  name: string;
  objects: SeenObject[];
  /** Empty for a stream that the sample had no room for. */
  heads: Head[];
}

export interface Sample extends Omit<Walk, 'objects'> {
  streams: Stream[];
  /** Objects that could not be fetched. */
  failures: Failure[];
}

export const headsOf = ({ streams }: Sample): Head[] => streams.flatMap(({ heads }) => heads);

export async function takeSample(
  source: Source,
  settings: Reading,
  { effort, window, signal }: { effort: keyof typeof EFFORTS; window?: Window; signal?: AbortSignal },
): Promise<Sample> {
  const { requests, mostObjects, mostOfAStream } = EFFORTS[effort];
  const { objects, ...walk } = await walkSource(source, settings, { requests, window, signal });
  const streams = [...groupBy(objects, ({ key }) => seriesOf(key))].map(
    ([name, objects]): Stream => ({ name, objects, heads: [] }),
  );
  const sampled = spread(streams, mostObjects);
  const each = Math.min(mostOfAStream, Math.floor(mostObjects / sampled.length));
  const picked = sampled.flatMap((stream) => {
    const readable = stream.objects.filter(({ size, archived }) => size > 0 && !archived);
    return inPairs(readable, each).map((object) => ({
      stream,
      object,
    }));
  });
  const failures: Failure[] = [];
  const heads = await mapAhead(picked, async ({ object }) => {
    signal?.throwIfAborted();
    try {
      const head = await headOf(source, object, HEAD_BYTES[0], settings);
      return head.isCut && !holdsRecord(head) ? await headOf(source, object, HEAD_BYTES[1], settings) : head;
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      failures.push({ key: object.key, error: error.message });
      return undefined;
    }
  });
  for (const [at, head] of heads.entries()) if (head) picked[at]?.stream.heads.push(head);
  return { ...walk, streams, failures };
}

/** A quick guess: a line has ended, or one object follows another. An Avro block may go on for longer. */
function holdsRecord({ bytes }: Head): boolean {
  const text = bytes.toString('latin1');
  return !text.startsWith('Obj\x01') && /\}\s*,?\s*\{|\n\S/.test(text);
}
