import { listsIn } from '../../../codecs/json/lists.js';
import { pathText } from '../../../codecs/json/path.js';
import { OPEN_OBJECT } from '../../../codecs/json/syntax.js';
import { endOfValue, skipSpace } from '../../../codecs/json/walk.js';
import { sortedSet } from '../../../model/collections.js';
import { sum } from '../../../model/counts.js';
import {
  type FormatSample,
  isMostlyRead,
  type Recognition,
  type SampledEvent,
  type SampleReading,
} from '../../sample.js';
import { fieldsOf } from './fields.js';
import { idFieldAmong } from './id-field.js';
import { localTimeIn, orderOf, timeFieldAmong } from './time-field.js';

const LIST_DEPTH = 3;
/** The share of an object's bytes from which its list may be what it is about. */
const MOST_OF_IT = 0.6;
/** The time at which events were sent on together. */
const OF_A_BATCH = /sent|receiv|generat|export|deliver|fetch|batch/i;
const MOST_LISTS = 12;
const FIELDS_SHOWN = 4;

export async function recogniseJson(sample: FormatSample): Promise<Recognition | undefined> {
  const reading = await sample.read();
  const whole = inferFields(reading);
  const lists: (Inferred & { records: string })[] = [];
  for (const records of listPathsIn(sample, reading)) {
    const opened = await sample.read({ records });
    const items = inferFields({ ...opened, events: opened.events.filter(isItem) });
    if (items.settings.timeField && isMostlyRead(opened)) lists.push({ ...items, records });
  }
  const { timeField } = whole.settings;
  // An object with a time of its own keeps its lists, unless their items have an id too.
  const [list, ...others] = lists.filter(({ settings }) => !timeField || settings.idField);
  if (!list) return isMostlyRead(reading) ? whole : undefined;
  const { records: path, ...items } = list;
  const found = { ...items, settings: { records: path, ...items.settings } };
  const asking = (records: string) => ({ ...found, settings: list.settings, needs: { ...found.needs, records } });
  if (others.length > 0) {
    const paths = [list, ...others].map(({ records }) => records);
    return asking(
      `The objects have several lists of events (${paths.join(', ')}). Read each with its own --records and --dest.`,
    );
  }
  if (!timeField || (OF_A_BATCH.test(timeField) && whole.fields.id.length === 0)) return found;
  return asking(
    `Both the objects and the items of their list look like events. For the items, give --records ${list.records}. ` +
      `For the objects, give --format json --time-field ${timeField} and their --id-field.`,
  );
}

type Inferred = ReturnType<typeof inferFields>;

const isItem = ({ wrappers }: SampledEvent) => wrappers.some(({ wrapper }) => wrapper === 'list');

function inferFields({ events }: SampleReading) {
  const fields = fieldsOf(events);
  const [id, time] = [idFieldAmong(fields, events.length), timeFieldAmong(fields, events.length)];
  const { order, open } = time.chosen ? orderOf(time.chosen) : {};
  const settings: Record<string, string> = {
    ...(id.chosen && { idField: id.chosen }),
    ...(time.chosen && { timeField: time.chosen.path }),
    ...(order && { timeFormat: order }),
  };
  const ask = `Nothing shows whether ${JSON.stringify(open)} has its day or its month first: give --time-format day-first or month-first.`;
  const local = time.chosen && localTimeIn(time.chosen);
  const askZone = `Times such as ${JSON.stringify(local)} name no zone, and lie hours from their keys. Give theirs with --time-zone, even if it is UTC.`;
  return {
    settings,
    fields: { id: id.likely.slice(0, FIELDS_SHOWN), time: time.likely.slice(0, FIELDS_SHOWN) },
    needs: { ...(open && { timeFormat: ask }), ...(local && { timeZone: askZone }) } as Record<string, string>,
    isGeneral: true as const,
  };
}

/** The lists that together make up most of an object. One that is too long for the sample shows only in its head. */
function listPathsIn({ heads }: FormatSample, { events }: SampleReading): string[] {
  const unopened = events.filter(({ wrappers }) => wrappers.at(-1)?.wrapper !== 'list').slice(0, 20);
  const objects = events.length > 0 ? unopened.map(({ text }) => Buffer.from(text)) : heads;
  return sortedSet(objects.flatMap(listPathsOf)).slice(0, MOST_LISTS);
}

function listPathsOf(bytes: Buffer): string[] {
  const start = skipSpace(bytes, 0);
  if (bytes[start] !== OPEN_OBJECT) return [];
  const object = bytes.subarray(start, endOfValue(bytes, start));
  try {
    const lists = listsIn(object, LIST_DEPTH).filter(({ first }) => first);
    const bytesInLists = sum(lists.map(({ start }) => endOfValue(object, start) - start));
    return bytesInLists >= MOST_OF_IT * object.length ? lists.map(({ path }) => pathText(path)) : [];
  } catch (error) {
    // A head need not be JSON.
    if (error instanceof SyntaxError) return [];
    throw error;
  }
}
