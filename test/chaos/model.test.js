import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { runTimeOf } from '../../dist/model/run.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import {
  compactDirectly,
  contextWith,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  vacuumDirectly,
} from '../support/direct.js';
import { eventIds, selectFrom } from '../support/table.js';
import { MODULES } from './modules.js';
import { Process } from './process.js';
import { TableModel } from './table-model.js';

const root = scratchFolder();
const DAYS = ['2024-04-01', '2024-04-02', '2024-04-03'];
const TIMES = DAYS.flatMap((day) => [`${day}T06:00:00`, `${day}T12:00:00`]);

/** Dies at one write. As under Temporal, a new process then repeats the step. */
function crashing(crash) {
  let writes = 0;
  // A crash after a restore's very last write cannot be told from its success.
  const faultFor = ({ key }) => !key.startsWith('work/restoring/') && writes++ === crash?.at && crash.fault;
  let process = new Process({ faultFor });
  return contextWith({
    open: (location) => process.context.open(location),
    retrying: (_name, attempt) =>
      attempt().catch(async (error) => {
        if (!process.dead) throw error;
        await process.settle();
        process = new Process();
        return attempt();
      }),
  });
}

const ACTIONS = {
  /** A late object or a changed one. Its size differs from every earlier version's, and so does its ETag. */
  write(real, _model, { time, ids }) {
    writeObjects(real.settings.source, {
      [pismoKey(time)]: [...ids.map((id) => event(id, time)), ' '.repeat(500 * real.writes++)],
    });
    real.source.set(pismoKey(time), { day: time.slice(0, 10), time, ids: [...ids] });
  },
  async recover(real, model, { days, crash }) {
    const { runId } = await recoverDirectly({ ...real.settings, from: days[0], to: days.at(-1) }, crashing(crash));
    real.runs.push(runId);
    model.recover(real.source, days, runId);
  },
  async rollback(real, model, { form, time, nth, rerun, crash }) {
    const [run, day] = [real.runs[nth % real.runs.length], time.slice(0, 10)];
    const [request, matches] = {
      from: [{ from: time }, (object) => object.time >= time],
      day: [{ from: time, day }, (object) => object.time >= time && object.day === day],
      run: [{ run }, (object) => object.run === run],
      since: [{ writtenSince: new Date(runTimeOf(run)).toISOString() }, (object) => object.run >= run],
    }[form];
    const { runId } = await rollbackDirectly(real.settings, { ...request, rerun }, crashing(crash));
    real.runs.push(runId);
    model.rollback(matches, rerun);
    model.recover(real.source, [], runId);
  },
  async restore(real, model, { crash }) {
    const context = crashing(crash && { ...crash, at: crash.at % 6 });
    const restoring = context.retrying('restore', () => restoreDirectly(real.settings, context));
    const refusal = model.restore();
    await (refusal ? expect(restoring).rejects.toThrow(refusal) : restoring);
  },
  async compact(real, _model, { crash }) {
    const context = crashing(crash && { ...crash, at: crash.at % 8 });
    await context.retrying('compact', () => compactDirectly(real.settings, context));
  },
  async vacuum(real, model, { crash }) {
    const context = crashing(crash && { ...crash, at: crash.at % 4 });
    await context.retrying('vacuum', () => vacuumDirectly(real.settings, context));
    model.vacuum();
  },
};

async function expectDerived(dest, model) {
  const typed = await selectFrom(dest, 'tables/typed', "select concat_ws(' ', event_id, _source_key) line from t");
  expect(typed.map(({ line }) => line).sort()).toEqual(model.rows().map((line) => line.replace(/ \S+$/, '')));
  const [counted] = await selectFrom(dest, 'tables/counted', 'select sum(events) n from t');
  expect(counted?.n ?? 0).toBe(typed.length);
}

const time = fc.constantFrom(...TIMES);
const crash = fc.option(fc.record({ at: fc.nat(25), fault: fc.constantFrom('crash before', 'crash after') }));
const action = (name, fields) => fc.record({ name: fc.constant(name), ...fields });
const write = action('write', { time, ids: fc.array(fc.constantFrom(...'abcde'), { minLength: 1, maxLength: 3 }) });
const recover = action('recover', {
  days: fc.constantFrom(DAYS, DAYS.slice(0, 2), DAYS.slice(1), ...DAYS.map((day) => [day])),
  crash,
});
const form = fc.constantFrom('from', 'day', 'run', 'since');
const rollback = action('rollback', { form, time, nth: fc.nat(5), rerun: fc.boolean(), crash });
const upkeep = fc.oneof(action('compact', { crash }), action('vacuum', { crash }));
const later = fc.oneof(write, recover, rollback, action('restore', { crash }), upkeep);
const history = fc.tuple(
  fc.array(write, { minLength: 3, maxLength: 5 }),
  recover,
  fc.array(later, { minLength: 4, maxLength: 10 }),
);

test('any history of recoveries, late and changed objects, rollbacks, restores, upkeep and crashes agrees with the model', async () => {
  let cases = 0;
  const property = fc.asyncProperty(history, async (actions) => {
    const folder = mkdtempSync(join(root, 'case-'));
    const [source, dest] = [join(folder, 'source'), join(folder, 'dest')];
    const real = {
      // DuckDB triples the cost of a case, so only every third has modules.
      settings: { ...(cases++ % 3 === 0 && MODULES), source, dest, marginMinutes: 0, dedupeDays: 2 },
      source: new Map(),
      runs: [],
      writes: 0,
    };
    const model = new TableModel();
    for (const { name, ...choices } of [...actions.flat(), { name: 'recover', days: DAYS }]) {
      // Two runs must not share a millisecond, or --written-since could not part them.
      await sleep(2);
      await ACTIONS[name](real, model, choices);
      if (name === 'write') continue;
      const rows = await selectFrom(
        dest,
        'events',
        "select concat_ws(' ', event_id, _source_key, _run_id) line from t",
      );
      expect(rows.map(({ line }) => line).sort()).toEqual(model.rows());
      // A restore runs no module, so what came in since its rollback waits for the next run.
      if (real.settings.definitions && name !== 'restore') await expectDerived(dest, model);
    }
    // These hold whatever the model says.
    expect(await eventIds(dest)).toEqual([...new Set([...real.source.values()].flatMap(({ ids }) => ids))].sort());
    expect((await verifyDestination(contextWith(), { url: dest }, { deep: true })).findings).toEqual([]);
  });
  await fc.assert(property, {
    seed: Number(process.env.MODEL_SEED ?? 1),
    numRuns: Number(process.env.MODEL_RUNS ?? 15),
  });
}, 3_600_000);
