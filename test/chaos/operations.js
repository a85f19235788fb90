import assert from 'node:assert/strict';
import { Ledger } from '../../dist/ledger/ledger.js';
import { kebab } from '../../dist/model/flag.js';
import {
  begin,
  commit,
  compactDirectly,
  convert,
  finish,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  vacuumDirectly,
  withdraw,
} from '../support/direct.js';
import { DAYS } from './archive.js';

const flagsOf = (settings) =>
  Object.entries(settings).flatMap(([name, value]) => {
    if (name === 'definitions') return [];
    if (typeof value === 'boolean') return value ? [] : `--no-${kebab(name)}`;
    return [`--${kebab(name)}`, String(value)];
  });

const expectSameRows = async (world, before) =>
  assert.deepEqual(await world.rows(), before, 'Upkeep changed the rows.');

/**
 * What a schedule can do to a destination. Each is repeated with the same choices until it ends well.
 *
 *   choose(random, world)            its choices, or undefined where it cannot be done now
 *   direct(world, process, choices)  does it in this process
 *   args(world, choices)             the same as a command line, where there is one
 *   check(world, rowsBefore)         what must hold right after it
 *   tooLate                          how a repeat refuses when the crash came after the very last write
 */
export const OPERATIONS = {
  recover: {
    choose: () => ({}),
    direct: (world, { context }) => recoverDirectly(world.settings, context),
    args: (world) => ['recover', ...flagsOf(world.settings)],
  },

  /** The first commit hangs at one of its writes, all is rolled back, and then that commit goes on. */
  'rollback in mid-run': {
    choose: ({ below }) => ({ hangAt: below(5), id: `mid-${below(1e9)}` }),
    async direct(world, process, { hangAt, id }) {
      const { context, faultFor } = process;
      const { run, days } = await begin(world.settings, context);
      const converted = await convert(run, days[0], context);
      if (world.broken === 'fence') converted.plan.version = Infinity;
      let writes = 0;
      process.faultFor = ({ copy }) => writes++ === hangAt && (copy ? 'slow copy' : 'stall until later');
      await process.attempt(() => commit(converted, { ...context, retrying: undefined }));
      process.faultFor = faultFor;
      await withdraw(run, { id: `${id}-${run.runId}`, from: '2000-01-01', rerun: false }, context);
      await process.settle();
      process.faultFor = faultFor;
      if (process.dead) process.crash();
      assert.deepEqual((await world.rows()).events, [], 'An attempt from before the rollback wrote rows after it.');
      return finish(run, days, context);
    },
  },

  rollback: {
    async choose({ below, pick }, world) {
      const ledger = new Ledger(await world.store());
      const state = await ledger.read();
      const day = pick(DAYS);
      const { objects } = await ledger.partition(state, Object.values(state.partitions)[0].org, day);
      const { runId, committedAt } = pick([...objects.values()]);
      const forms = [
        { from: `${day}T10:00:00Z` },
        { from: day, day },
        { run: runId },
        { writtenSince: new Date(committedAt).toISOString() },
      ];
      return { ...pick(forms), rerun: below(2) === 0, id: `rollback-${below(1e9)}` };
    },
    direct: (world, { context }, request) => rollbackDirectly(world.settings, request, context),
    args: (world, { id: _, ...request }) => [
      'rollback',
      '--yes',
      ...flagsOf({ dest: world.settings.dest, ...request }),
    ],
    async check(world, before, { rerun }) {
      const after = await world.rows();
      if (rerun) assert.deepEqual(after, before, 'The rerun gave other rows.');
      else assert.ok(after.events.length < before.events.length, 'The rollback withdrew nothing.');
    },
  },

  restore: {
    choose: () => ({}),
    direct: (world, { context }) => context.retrying('restore', () => restoreDirectly(world.settings, context)),
    args: (world) => ['restore', '--dest', world.settings.dest],
    tooLate: /has no rollback to undo/,
    check: (world) => world.expectClean(),
  },

  compact: {
    choose: () => ({}),
    direct: (world, { context }) => context.retrying('compact', () => compactDirectly(world.settings, context)),
    args: (world) => ['compact', '--dest', world.settings.dest],
    check: expectSameRows,
  },

  vacuum: {
    choose: () => ({}),
    direct: (world, { context }) => context.retrying('vacuum', () => vacuumDirectly(world.settings, context)),
    args: (world) => ['vacuum', '--dest', world.settings.dest, '--retain-hours', '0'],
    check: expectSameRows,
  },
};

/** The names of a schedule's operations. Each list starts on an empty destination, and ends with a whole table. */
export function scriptFrom({ pick }) {
  return [
    pick(['recover', 'rollback in mid-run']),
    ...pick([
      ['rollback', 'compact', 'restore', 'vacuum'],
      ['rollback', 'vacuum', 'recover', 'compact'],
      ['rollback', 'restore', 'rollback', 'recover', 'compact', 'vacuum'],
    ]),
  ];
}
