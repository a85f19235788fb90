import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { runTimeOf } from '../../dist/model/run.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import {
  compactDirectly,
  contextWith,
  deliverDirectly,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  syncDirectly,
  vacuumDirectly,
} from '../support/direct.js';
import { selectFrom } from '../support/table.js';
import { DEEP_DATA } from './archive.js';
import { Process } from './process.js';
import { expectReplayed, replayDirectly } from './replay.js';

export const DAYS = ['2024-04-01', '2024-04-02', '2024-04-03'];
export const SOURCES = ['east', 'west'];
const TIMES = DAYS.flatMap((day) => [`${day}T06:00:00`, `${day}T12:00:00`]);
/** The archives have long stalled, so a sync finds a late object only by looking back from its source's newest key. */
const SYNC = { primordialDate: DAYS[0], snapshotTime: '2024-06-01T00:00:00Z', lookbackHours: 72 };

/** Dies at one of its first `writes` writes. As under Temporal, a new process then repeats the step. */
function crashing(crash, writes = Infinity) {
  let written = 0;
  // A crash after a restore's very last write cannot be told from its success.
  const faultFor = ({ key }) => !key.startsWith('work/restoring/') && written++ === crash?.at % writes && crash.fault;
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

/** Two sources and a destination. Each method does one action of a history, and returns what a model needs of it. */
export class Subject {
  /** Key to `{ source, day, time, first, last, ids, times, deepIds }`, as the sources have it now. */
  archive = new Map();
  runs = [];
  #writes = 0;
  #replays = 0;

  constructor(root, consumer, settings) {
    this.folder = mkdtempSync(join(root, 'case-'));
    this.consumer = consumer;
    const [source, dest, sink] = [SOURCES[0], 'dest', 'sink'].map((name) => join(this.folder, name));
    this.settings = { ...settings, source, dest, sink: [sink], marginMinutes: 0 };
    for (const name of SOURCES) writeObjects(join(this.folder, name), { '.keep': '' });
  }

  async perform({ name, ...choices }) {
    // Two runs must not share a millisecond, or --written-since could not part them.
    await sleep(2);
    const result = await this[name](choices);
    if (result?.runId) this.runs.push(result.runId);
    return result;
  }

  /** A late object or a changed one. Its size differs from every earlier version's, and so does its ETag. */
  write({ source, time, wildTime, ids, deepIds = [] }) {
    const times = ids.map((_, index) => (index === 1 && wildTime) || time);
    const events = [
      ...ids.map((id, index) => event(id, times[index])),
      ...deepIds.map((id) => event(id, time, DEEP_DATA)),
    ];
    const key = pismoKey(time, source);
    writeObjects(join(this.folder, source), { [key]: [...events, ' '.repeat(1000 * this.#writes++)] });
    const span = { first: times.toSorted()[0], last: times.toSorted().at(-1) };
    this.archive.set(key, { source, day: time.slice(0, 10), ...span, ids: [...ids], times, deepIds, time });
  }

  /** A recovery of some days, or else a sync. */
  async load({ source, days, settings, crash }) {
    const all = { ...this.settings, ...settings, source: join(this.folder, source) };
    const { runId, status } = await (days
      ? recoverDirectly({ ...all, from: days[0], to: days.at(-1) }, crashing(crash))
      : syncDirectly({ ...all, ...SYNC }, crashing(crash)));
    expect(status).toBe('completed');
    return { runId };
  }

  async rollback({ form, time, nth, rerun, crash }) {
    const [run, day] = [this.runs[nth % this.runs.length], time.slice(0, 10)];
    const to = `${day}T13:00:00`;
    const [request, matches] = {
      from: [{ from: time }, ({ last }) => last >= time],
      to: [{ from: time, to }, ({ first, last }) => last >= time && first < to],
      day: [{ from: time, day }, (object) => object.last >= time && object.day === day],
      run: [{ run }, (object) => object.run === run],
      since: [{ writtenSince: new Date(runTimeOf(run)).toISOString() }, (object) => object.run >= run],
    }[form];
    const { runId, status } = await rollbackDirectly(this.settings, { ...request, rerun }, crashing(crash));
    expect(status).toBe('completed');
    return { runId, matches };
  }

  async restore({ crash }) {
    const context = crashing(crash, 12);
    const refusal = await context
      .retrying('restore', () => restoreDirectly(this.settings, context))
      .then(
        () => undefined,
        (error) => (error.name === 'UsageError' ? error.message : Promise.reject(error)),
      );
    // A crash in its delivery is only reported.
    await deliverDirectly(this.settings);
    return { refusal };
  }

  async compact({ crash }) {
    const context = crashing(crash, 8);
    await context.retrying('compact', () => compactDirectly(this.settings, context));
  }

  async vacuum({ crash }) {
    const context = crashing(crash, 4);
    await context.retrying('vacuum', () => vacuumDirectly(this.settings, context));
  }

  async replay({ crash }) {
    const rows = await selectFrom(this.settings.dest, 'events');
    if (rows.length === 0) return;
    const counts = await replayDirectly(
      this.settings,
      this.consumer.url,
      `model-${++this.#replays}`,
      crashing(crash, 8),
    );
    expect(counts).toMatchObject({ selected: rows.length, sent: rows.length });
    expectReplayed(this.consumer, rows);
  }
}

/** Histories of actions, as `Subject` performs them. `settings` is the arbitrary that each run draws its own from. */
export function histories({ settings, hasDeepEvents }) {
  const action = (name, fields) => fc.record({ name: fc.constant(name), ...fields });
  const [time, source, id] = [TIMES, SOURCES, [...'abcde']].map((values) => fc.constantFrom(...values));
  const crash = fc.option(fc.record({ at: fc.nat(30), fault: fc.constantFrom('crash before', 'crash after') }));
  const write = action('write', {
    ...{ source, time, ids: fc.array(id, { minLength: 1, maxLength: 3 }) },
    wildTime: fc.constantFrom(undefined, undefined, '2042-01-01T00:00:00', '1999-01-01T00:00:00'),
    deepIds: fc.array(id, { maxLength: hasDeepEvents ? 1 : 0 }),
  });
  const days = fc.constantFrom(
    undefined,
    undefined,
    DAYS,
    DAYS.slice(0, 2),
    DAYS.slice(1),
    ...DAYS.map((day) => [day]),
  );
  const load = action('load', { source, days, settings, crash });
  const form = fc.constantFrom('from', 'to', 'day', 'run', 'since');
  const rollback = action('rollback', { form, time, nth: fc.nat(5), rerun: fc.boolean(), crash });
  const other = fc.oneof(...['compact', 'vacuum', 'replay'].map((name) => action(name, { crash })));
  const later = fc.oneof(write, load, load, rollback, action('restore', { crash }), other);
  return fc
    .tuple(
      fc.array(write, { minLength: 4, maxLength: 7 }),
      fc.array(load, { minLength: 1, maxLength: 2 }),
      fc.array(later, { minLength: 4, maxLength: 12, size: 'max' }),
    )
    .map((parts) => [
      ...parts.flat(),
      ...SOURCES.map((source) => ({ name: 'load', source, days: DAYS, settings: {} })),
    ]);
}
