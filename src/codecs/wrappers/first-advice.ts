// Revision 1 keeps its rejects to the letter, with the advice that it gave before there was a way to repair them.

import { forwarding, type RecordSink } from '../record-sink.js';
import { HOW_TO_REPAIR } from '../refusal.js';

const USUAL = 'Repair the raw bytes and add them to the source as a new object.';
const BY_REASON: Readonly<Record<string, string>> = {
  too_many_wrappers: 'Add the raw bytes to the source as a new object.',
  invalid_field: 'Correct it in the raw bytes, and add them to the source.',
};

export const withFirstAdvice = (sink: RecordSink): RecordSink => ({
  ...forwarding(sink),
  reject: (offset, raw, reason, detail, ...rest) =>
    sink.reject(offset, raw, reason, detail.replace(HOW_TO_REPAIR, BY_REASON[reason] ?? USUAL), ...rest),
});
