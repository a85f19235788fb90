import { appendFile } from 'node:fs/promises';
import { ACCEPTED, type Message, type Receipt, type Stream } from '../stream.js';

/** Appends each body to a file. It refuses the body "poison", and takes "busy" only at the second try. */
export function spoolStream(file: string, prefix: string): Stream {
  const tried = new Set<string>();
  const receiptOf = ({ key, body }: Message): Receipt => {
    if (String(body) === 'poison') return { kind: 'refused', status: 'Poison', answer: 'No.' };
    if (String(body) !== 'busy' || tried.has(key)) return ACCEPTED;
    tried.add(key);
    return { kind: 'later', why: 'The spool is busy.' };
  };
  return {
    limits: { messages: 2, bytes: 1000 },
    async send(messages) {
      const receipts = messages.map(receiptOf);
      const taken = messages.filter((_, index) => receipts[index] === ACCEPTED);
      await appendFile(file, taken.map(({ body }) => `${prefix}${body}\n`).join(''));
      return receipts;
    },
    close() {},
  };
}
