import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { withSelection } from '../../dist/client/app/selection.js';
import { messageOptionsOf } from '../../dist/client/config/message-options.js';
import { replayRequestOf } from '../../dist/client/config/replay-request.js';
import { freeze } from '../../dist/deliver/replay/frozen.js';
import { readReplay, writeFile } from '../../dist/deliver/replay/record.js';
import { Messages } from '../../dist/deliver/selection/message.js';
import { openStore } from '../../dist/stores/open.js';
import { contextWith, step } from './direct.js';

/** The events as a replay with these settings would send them, each with its `text`. */
export const eventsOf = (settings) =>
  withSelection(settings, { log() {} }, async (selection) => {
    const [messages, events] = [await Messages.of(selection, messageOptionsOf(settings)), []];
    for await (const event of messages.events()) events.push({ ...event, text: `${Buffer.from(event.message)}` });
    return Object.assign(events, { tally: messages.tally() });
  });

/**
 * Freezes messages, each a body or an event with one, in `url` or a new folder of `root`. `run` then drives the steps as
 * the workflow does.
 */
export async function frozenReplay(root, messages, settings, url = mkdtempSync(join(root, 'dest-'))) {
  const request = replayRequestOf(settings);
  Object.assign(process.env, request.secrets);
  const store = await openStore({ url });
  const events = messages.map((given, n) => {
    const { body, ...more } = given.body === undefined ? { body: given } : given;
    return { id: `e${n}`, key: `k${n}`, message: Buffer.from(body), ...more };
  });
  const about = () => ({
    by: { user: 'u', host: 'h' },
    scope: { window: {} },
    messages: request.messages,
    notices: [],
  });
  const { runId } = await freeze(store, 'r-1', request.sending, events, { about });
  const ref = { dest: { url }, name: 'r-1', runId };
  return {
    ...{ url, store, ref },
    record: () => readReplay(store, 'r-1'),
    stopped: async () => (await readReplay(store, 'r-1')).progress.stopped,
    refusals: () => readFileSync(join(url, 'replays/r-1/refused.jsonl'), 'utf8').trim().split('\n').map(JSON.parse),
    resend: (changed) => writeFile(store, 'r-1', 'sending', replayRequestOf({ ...settings, ...changed }).sending),
    async run(context = contextWith()) {
      for (;;) {
        const { wait, ...stretch } = await step('sendEvents', context, ref);
        if (stretch.state === 'done') await step('endReplay', context, { replay: ref, status: 'completed' });
        if (stretch.state !== 'sending') return stretch;
        await sleep(wait?.ms ?? 0);
      }
    },
  };
}

/** Numbered events of some accounts, each in its account's group. */
export const accountEvents = (count, accountOf) =>
  Array.from({ length: count }, (_, n) => {
    const account = String(accountOf(n));
    return { body: JSON.stringify({ n, account }), group: account };
  });

/** The events that first came after a later one of their account. */
export function outOfOrder(events) {
  const [seen, last] = [new Set(), new Map()];
  return events.filter(({ n, account }) => {
    if (seen.has(n)) return false;
    seen.add(n);
    const isLate = n < (last.get(account) ?? -1);
    if (!isLate) last.set(account, n);
    return isLate;
  });
}
