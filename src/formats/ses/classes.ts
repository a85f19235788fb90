import { closest } from 'fastest-levenshtein';
import { sortedSet } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';

/** Where a class of event keeps its detail, and which fields of that fill the columns. */
export interface EventClass {
  detail: string;
  /** The detail has no timestamp, so the event takes the mail's. */
  untimed?: true;
  type?: string;
  subclass?: string;
  recipients?: string;
}

export const CLASSES: ReadonlyMap<string, EventClass> = new Map<string, EventClass>([
  ['send', { detail: 'send', untimed: true }],
  ['reject', { detail: 'reject', untimed: true }],
  ['delivery', { detail: 'delivery', recipients: 'recipients' }],
  ['bounce', { detail: 'bounce', type: 'bounceType', subclass: 'bounceSubType', recipients: 'bouncedRecipients' }],
  [
    'complaint',
    {
      detail: 'complaint',
      type: 'complaintSubType',
      subclass: 'complaintFeedbackType',
      recipients: 'complainedRecipients',
    },
  ],
  ['open', { detail: 'open' }],
  ['click', { detail: 'click' }],
  ['rendering failure', { detail: 'failure', untimed: true }],
  ['deliverydelay', { detail: 'deliveryDelay', type: 'delayType', recipients: 'delayedRecipients' }],
  ['subscription', { detail: 'subscription' }],
]);

const squashed = (name: string) => name.toLowerCase().replace(/[\s_-]/g, '');
const BY_SQUASHED = new Map([...CLASSES.keys()].map((name) => [squashed(name), name]));

/** AWS itself spells one class `Rendering Failure`, `RenderingFailure` and `RENDERING_FAILURE`. */
export const knownClass = (name: string) => BY_SQUASHED.get(squashed(name));

/** Normalises and sorts the value of `--classes`, so that equal choices make equal jobs. */
export function parseClasses(names: readonly string[]): string[] {
  const all = [...CLASSES.keys()];
  if (names.length === 0) throw new UsageError(`--classes is empty. Leave it out, or choose from: ${all.join(', ')}.`);
  return sortedSet(
    names.map((name) => {
      const known = knownClass(name);
      if (known) return known;
      throw new UsageError(
        `--classes: there is no class "${name}". Did you mean "${closest(name.toLowerCase(), all)}"? ` +
          `The classes are: ${all.join(', ')}.`,
      );
    }),
  );
}
