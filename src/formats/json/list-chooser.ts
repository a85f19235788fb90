import { FIELD_SLOTS, RECORD_NEXT, RECORD_SLOTS, VALUE_START } from '../../codecs/json/kernel.js';
import { type List, type ListChooser, listsIn, membersOf } from '../../codecs/json/lists.js';
import type { Path } from '../../codecs/json/path.js';
import { OPEN_ARRAY, OPEN_OBJECT } from '../../codecs/json/syntax.js';
import type { FieldFinder } from './field-finder.js';

/** How many keys down a list is looked for. */
const DEPTH = 3;
/** CloudTrail's and S3's, and that of Azure's logs. */
const USUAL_KEYS = ['Records', 'records'];

/**
 * Takes the list of `--records`. Without that, an object that has none of the named fields gives way to the one list
 * whose items have them all, and an object with nothing but `Records` to that.
 */
export class RecordLists implements ListChooser {
  /** Where some records have the named fields, one that lacks them is an event too, and its lists are its own. */
  private hasSeenEvent = false;
  private hasOpened = false;

  constructor(
    private readonly named: readonly FieldFinder[],
    private readonly path?: Path,
  ) {}

  mayHold(bytes: Buffer, spans: Int32Array, record: number, isItem: boolean, envelope?: Buffer): boolean {
    if (this.path && !isItem) return true;
    for (const finder of this.named) {
      if (!finder.startsIn(bytes, spans, record) && !(envelope && finder.inObject(envelope))) continue;
      this.hasSeenEvent ||= !isItem;
      return false;
    }
    if (this.named.length > 0) return true;
    const field = record + RECORD_SLOTS;
    const hasOneMember = spans[record + RECORD_NEXT] === field + FIELD_SLOTS;
    return !isItem && hasOneMember && bytes[spans[field + VALUE_START] as number] === OPEN_ARRAY;
  }

  choose(object: Buffer, isDamaged: boolean): List | undefined {
    const { path } = this;
    if (path) return listsIn(object, path.length).findLast((list) => String(list.path) === String(path));
    const keys = [...membersOf(object)].map(([key]) => key);
    if (this.named.some(({ firstKey }) => keys.includes(firstKey))) return undefined;
    const lists = listsIn(object, DEPTH);
    const list = (keys.length === 1 && lists.find((each) => isUsual(object, each))) || this.byFields(lists, isDamaged);
    this.hasOpened ||= list !== undefined;
    return list;
  }

  private byFields(lists: readonly List[], isDamaged: boolean): List | undefined {
    const { named, hasOpened } = this;
    const isTooWeak = named.length < (isDamaged && !hasOpened ? 2 : 1) || (this.hasSeenEvent && !hasOpened);
    const fitting = isTooWeak ? [] : lists.filter(({ first }) => first && named.every((each) => each.inObject(first)));
    return fitting.length === 1 ? fitting[0] : undefined;
  }
}

function isUsual(object: Buffer, { path, start, isEmpty }: List): boolean {
  const holdsObjects =
    object
      .toString('latin1', start + 1, start + 256)
      .trim()
      .charCodeAt(0) === OPEN_OBJECT;
  return USUAL_KEYS.includes(String(path)) && (isEmpty || holdsObjects);
}
