// A wrong id makes duplicates of events that differ, so one is chosen only where its name and its values both say so.

import type { FieldShare } from '../../sample.js';
import { type Field, rankOf } from './fields.js';

/** The surest first. Only these are chosen. */
const OWN_IDS = [
  /^event_?(?:id|uuid|guid)$/,
  /^(?:id|uuid|guid)$/,
  /^(?:message|msg|record|insert|log|entry|event_data)_?id$/,
];
const ANY_ID = /(?:^|_)(?:id|uuid|guid)$/;
/** An `id` below any other key is that of a user, an order or the like. */
const ENVELOPE_KEY = /^_?(?:event|meta|metadata|headers?|envelope)$/i;
const NEARLY_ALL = 0.9;

/** No two records that differ have the same value. */
function isUnique({ values }: Field): boolean {
  const texts = new Map(values.map(({ value, event }) => [value, event.text]));
  return values.every(({ value, event }) => texts.get(value) === event.text);
}

export function idFieldAmong(fields: readonly Field[], records: number): { likely: FieldShare[]; chosen?: string } {
  const rank = ({ name, steps }: Field) =>
    steps.slice(0, -1).every((step) => ENVELOPE_KEY.test(String(step))) ? rankOf(name, OWN_IDS) : OWN_IDS.length;
  const likely = fields
    .filter((field) => (ANY_ID.test(field.name) || rank(field) < OWN_IDS.length) && isUnique(field))
    .sort((a, b) => rank(a) - rank(b) || b.values.length - a.values.length || a.steps.length - b.steps.length);
  const chosen = likely.find((field) => rank(field) < OWN_IDS.length && field.values.length >= NEARLY_ALL * records);
  return { likely: likely.map(({ path, values }) => ({ path, share: values.length / records })), chosen: chosen?.path };
}
