import { Process } from '../chaos/process.js';
import { randomFrom } from '../chaos/random.js';
import { scratchFolder } from '../support/cli.js';
import {
  begin,
  commit,
  convert,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
} from '../support/direct.js';
import { findingsIn, smallArchive, TIMES } from '../support/small-table.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const WINDOWS = [{ to: '2024-04-02' }, { from: '2024-04-02' }];

/** A process with a ledger of its own and no retries, whose requests wait a seeded while. */
function rival(seed) {
  const { below } = randomFrom(seed);
  const tamper = async ({ perform }) => {
    for (let turns = below(40); turns > 0; turns--) await new Promise(setImmediate);
    return perform();
  };
  return { ...new Process({ tamper }).context, workflowId: `rival-${seed}`, retrying: undefined };
}

async function expectWhole({ dest }) {
  expect([await eventIds(dest), await findingsIn(dest)]).toEqual([['a', 'b', 'c', 'd'], []]);
}

test('two recoveries that both converted a day commit it once', async () => {
  const settings = smallArchive(root);
  const runs = [];
  for (const [seed, window] of WINDOWS.entries()) {
    const context = rival(seed);
    const { run, days } = await begin({ ...settings, ...window }, context);
    runs.push({ context, run, days: await Promise.all(days.map((day) => convert(run, day, context))) });
  }
  for (const turn of [0, 1, 2])
    await Promise.all(runs.map(({ context, days }) => days[turn] && commit(days[turn], context)));
  const [one, other] = await Promise.all(runs.map(({ run, context }) => finish(run, [], context)));
  expect([one.written + other.written, one.duplicates + other.duplicates]).toEqual([4, 1]);
  await expectWhole(settings);
});

test.each([1, 2, 3])('recoveries, then rollbacks, then restores at once double nothing (seed %i)', async (seed) => {
  const settings = smallArchive(root);
  const both = (action) => Promise.all([0, 1].map((index) => action(index, rival(2 * seed + index))));
  const [one, other] = await both((index, context) => recoverDirectly({ ...settings, ...WINDOWS[index] }, context));
  expect(one.written + other.written).toBe(4);
  await expectWhole(settings);
  await both((index, context) => rollbackDirectly(settings, { from: TIMES[index + 1] }, context));
  await expectWhole(settings);
  await rollbackDirectly(settings, { from: TIMES[1] });
  await both((_, context) => restoreDirectly(settings, context));
  await expectWhole(settings);
});
