import fc from 'fast-check';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { jsonLines } from '../outputs/sinks.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { contextWith } from '../support/direct.js';
import { eventIds, selectFrom } from '../support/table.js';
import { DedupeRules } from './dedupe-rules.js';
import { DAYS, histories, Subject } from './history.js';
import { MODULES } from './modules.js';
import { idsRead, TableModel } from './table-model.js';

const root = scratchFolder();
const consumer = await startConsumer();
afterAll(() => consumer.stop());

const RUNS = {
  seed: Number(process.env.MODEL_SEED ?? 1),
  numRuns: Number(process.env.MODEL_RUNS ?? 10),
};
/** Every object is a pack with a tail, and its file is large enough to be adopted. */
const ADOPTING = { packMb: 0, fileMb: 0.001 };
const lineOf = ({ id, key, run }) => `${id} ${key} ${run}`;

/** The table's rows, which the sink must have too. */
async function mirroredRows({ dest, sink: [sink] }) {
  const rows = await selectFrom(dest, 'events', 'select event_id id, _source_key "key", _run_id run from t');
  const mirrored = jsonLines(sink).map((line) => JSON.parse(line));
  expect(mirrored.map((row) => `${row.event_id} ${row._source_key} ${row._run_id}`).sort()).toEqual(
    rows.map(lineOf).sort(),
  );
  return rows;
}

async function expectDerived(dest, model) {
  const typed = await selectFrom(dest, 'tables/typed', "select concat_ws(' ', event_id, _source_key) line from t");
  expect(typed.map(({ line }) => line).sort()).toEqual(model.rows().map((line) => line.replace(/ \S+$/, '')));
  const [counted] = await selectFrom(dest, 'tables/counted', 'select sum(events) n from t');
  expect(counted?.n ?? 0).toBe(typed.length);
}

/** These hold once every source is loaded with the default limits, whatever a model says. */
async function expectWhole({ archive, settings: { dest } }) {
  expect(new Set(await eventIds(dest))).toEqual(new Set([...archive.values()].flatMap(idsRead)));
  expect((await verifyDestination(contextWith(), { url: dest }, { deep: true })).findings).toEqual([]);
}

const IN_MODEL = {
  load(model, { archive }, { source, days = DAYS, settings }, { runId }) {
    model.recover(archive, { source, days, isShallow: settings.maxNesting !== undefined }, runId);
  },
  rollback(model, { archive }, { rerun }, { runId, matches }) {
    model.rollback(matches, rerun);
    model.recover(archive, {}, runId);
  },
  restore(model, _subject, _choices, { refusal }) {
    const expected = model.restore();
    expect(refusal).toEqual(expected && expect.stringMatching(expected));
  },
  vacuum: (model) => model.vacuum(),
};

test('any history of runs with their own limits, late and changed objects, rollbacks, restores, upkeep and crashes agrees with the model', async () => {
  let cases = 0;
  const settings = fc.constantFrom(
    {},
    ADOPTING,
    { maxNesting: 4 },
    { maxNesting: 4, packMb: 0 },
    { compression: 'zstd' },
  );
  const property = fc.asyncProperty(histories({ settings, hasDeepEvents: true }), async (actions) => {
    // DuckDB triples the cost of a case, so only every third has modules.
    const subject = new Subject(root, consumer, { ...(cases++ % 3 === 0 && MODULES), dedupeDays: 2 });
    const model = new TableModel();
    for (const action of actions) {
      const result = await subject.perform(action);
      IN_MODEL[action.name]?.(model, subject, action, result);
      if (action.name === 'write') continue;
      expect((await mirroredRows(subject.settings)).map(lineOf).sort()).toEqual(model.rows());
      // A restore runs no module, so what came in since its rollback waits for the next run.
      if (subject.settings.definitions && result?.runId) await expectDerived(subject.settings.dest, model);
    }
    await expectWhole(subject);
  });
  await fc.assert(property, RUNS);
}, 3_600_000);

test('no history of runs that dedupe differently loses an event, or doubles one that its settings dedupe', async () => {
  const settings = fc.constantFrom({}, ADOPTING, { dedupe: false }, { dedupeDays: 0 }, { dedupeDays: 2, ...ADOPTING });
  const property = fc.asyncProperty(histories({ settings }), async (actions) => {
    const subject = new Subject(root, consumer);
    const rules = new DedupeRules();
    for (const action of actions) {
      await subject.perform(action);
      if (action.name === 'write') continue;
      await rules.observe(subject.settings.dest, subject.archive, action.settings);
      rules.check(await mirroredRows(subject.settings));
    }
    await expectWhole(subject);
  });
  await fc.assert(property, RUNS);
}, 3_600_000);
