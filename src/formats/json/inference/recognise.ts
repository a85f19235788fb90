import { listsIn } from '../../../codecs/json/lists.js';
import { OPEN_OBJECT } from '../../../codecs/json/syntax.js';
import { endOfValue, skipSpace } from '../../../codecs/json/walk.js';
import { sortedSet } from '../../../model/collections.js';
import { type FormatSample, isMostlyRead, type Recognition, type SampleReading } from '../../sample.js';
import { pathText } from '../path.js';
import { fieldsOf } from './fields.js';
import { idFieldAmong } from './id-field.js';
import { orderOf, timeFieldAmong } from './time-field.js';

const LIST_DEPTH = 3;
/** The share of an object's bytes from which its list may be what it is about. */
const MOST_OF_IT = 0.6;
const FIELDS_SHOWN = 4;

export async function recogniseJson(sample: FormatSample): Promise<Recognition | undefined> {
  const reading = await sample.read();
  const whole = inferFields(reading);
  const { idField, timeField } = whole.settings;
  // An event with an id and a time of its own keeps its lists, however long they are.
  for (const records of idField && timeField ? [] : mainLists(sample, reading)) {
    const opened = await sample.read({ records });
    const items = inferFields(opened);
    const isBetter = items.settings.timeField && (!timeField || items.settings.idField);
    if (isBetter && isMostlyRead(opened)) return { ...items, settings: { records, ...items.settings } };
  }
  return isMostlyRead(reading) ? whole : undefined;
}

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
  return {
    settings,
    fields: { id: id.likely.slice(0, FIELDS_SHOWN), time: time.likely.slice(0, FIELDS_SHOWN) },
    ...(open && { needs: { timeFormat: ask } }),
    isGeneral: true as const,
  };
}

/** The lists that make up most of an object. An object that is too long for the sample shows only in its head. */
function mainLists({ heads }: FormatSample, { events }: SampleReading): string[] {
  const unopened = events.filter(({ wrappers }) => wrappers.at(-1)?.wrapper !== 'list').slice(0, 20);
  const objects = events.length > 0 ? unopened.map(({ text }) => Buffer.from(text)) : heads;
  return sortedSet(objects.flatMap(mainListsOf));
}

function mainListsOf(bytes: Buffer): string[] {
  const start = skipSpace(bytes, 0);
  if (bytes[start] !== OPEN_OBJECT) return [];
  const object = bytes.subarray(start, endOfValue(bytes, start));
  try {
    return listsIn(object, LIST_DEPTH)
      .filter(({ first, start }) => first && endOfValue(object, start) - start >= MOST_OF_IT * object.length)
      .map(({ path }) => pathText(path));
  } catch (error) {
    // A head need not be JSON.
    if (error instanceof SyntaxError) return [];
    throw error;
  }
}
