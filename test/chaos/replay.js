import assert from 'node:assert/strict';
import { withSelection } from '../../dist/client/app/selection.js';
import { destOf } from '../../dist/client/config/job.js';
import { replayRequestOf } from '../../dist/client/config/replay-request.js';
import { freezeSelection } from '../../dist/deliver/replay/freeze-selection.js';
import { readReplay } from '../../dist/deliver/replay/record.js';
import { thisActor } from '../../dist/ledger/evidence.js';
import { step } from '../support/direct.js';

/** Replays the whole table without Temporal, or goes on with the replay of that name. */
export async function replayDirectly({ dest, destEndpoint }, target, name, context) {
  const settings = { dest, destEndpoint, target };
  const { runId } = await context.retrying('freeze', async () => {
    const store = await context.open(destOf(settings));
    const { sending, messages } = replayRequestOf(settings);
    const freeze = (selection, coverage) =>
      freezeSelection(store, selection, coverage, { name, sending, messages, by: thisActor() });
    return (await readReplay(store, name)) ?? withSelection(settings, { log() {} }, freeze);
  });
  const replay = { dest: destOf(settings), name, runId };
  let stretch;
  do stretch = await step('sendEvents', context, replay);
  while (stretch.state === 'sending');
  assert.equal(stretch.state, 'done');
  await step('endReplay', context, { replay, status: 'completed' });
  return stretch;
}

/** A consumer that drops the keys it has seen must end with each event of the table once, and nothing else. */
export function expectReplayed(consumer, rows) {
  const requests = consumer.requests.splice(0);
  const taken = new Map(requests.map(({ headers, body }) => [headers['idempotency-key'], JSON.parse(body)]));
  const lineOf = (id, time, data) => `${id} ${new Date(time).toISOString()} ${data}`;
  assert.deepEqual(
    [...taken.values()]
      .map(({ event_id, timestamp, data }) => lineOf(event_id, timestamp, JSON.stringify(data)))
      .sort(),
    [...new Set(rows.map(({ event_id, timestamp, data }) => lineOf(event_id, timestamp, data)))].sort(),
    'The consumer has other events than the table.',
  );
}
