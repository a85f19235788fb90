import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parquetMetadata } from 'hyparquet';
import { publishTable } from '../../../dist/deliver/tables/publish.js';
import { openTableSink } from '../../../dist/deliver/tables/table-sink.js';
import { openLedger } from '../../../dist/ledger/context.js';
import { openStore } from '../../../dist/stores/open.js';
import { wrapStore } from '../../chaos/faulty-store.js';
import { event, filesBelow, pismoKey, writeObjects } from '../../support/archive.js';
import { scratchFolder } from '../../support/cli.js';
import {
  begin,
  compactDirectly,
  contextWith,
  deliverDirectly,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  syncDirectly,
  vacuumDirectly,
  visit,
} from '../../support/direct.js';
import { smallArchive, TIMES } from '../../support/small-table.js';
import { entriesIn, expectLedgerStates, filesAfterEach, ledgerIdsOf } from './history.js';
import {
  deltaActions,
  deltaPath,
  FORMATS,
  filesOf,
  icebergMetadata,
  icebergPath,
  icebergRecords,
  idsIn,
  versionsOf,
} from './plain-reader.js';
import { verdictsOf, verifySinks } from './verdicts.js';

const root = scratchFolder();

/** Each request below `lake` goes through `around`. */
const contextAround = (lake, around) =>
  contextWith({
    open: async (location) =>
      location.url.startsWith(lake) ? wrapStore(await openStore(location), around) : openStore(location),
  });

function caseOf(format) {
  const bare = smallArchive(root);
  const lake = `${bare.dest}-lake`;
  const settings = { ...bare, sink: [`${format}:${lake}`] };
  const arrive = (id, time = TIMES[0]) => writeObjects(bare.source, { [pismoKey(time, id)]: event(id, time) });
  /** The ledger gains the rows, and the sink does not. */
  async function commitOnly() {
    const { run, days } = await begin(settings);
    for (const day of days) await visit(run, day);
  }
  const ids = async (version) => (await idsIn(format, lake, version)).join('');
  return { bare, lake, settings, arrive, commitOnly, ids };
}

describe.each(FORMATS)('%s', (format) => {
  test('has one version for each change, marks a compaction as none of the rows, and adds none for nothing', async () => {
    const { lake, settings, arrive } = caseOf(format);
    await recoverDirectly(settings);
    await recoverDirectly(settings);
    arrive('e');
    await recoverDirectly(settings);
    await compactDirectly(settings);
    await rollbackDirectly(settings, { from: TIMES[3], rerun: false });
    await restoreDirectly(settings);
    await rollbackDirectly(settings, { from: TIMES[2] });
    await deliverDirectly(settings);
    if (format === 'iceberg') {
      const operations = icebergMetadata(lake).snapshots.map(({ summary }) => summary.operation);
      expect(operations).toEqual(['append', 'append', 'replace', 'delete', 'append', 'overwrite']);
    } else {
      const changes = versionsOf(format, lake).map((version) => [
        ...new Set(deltaActions(lake, version).flatMap(({ add, remove }) => (add ?? remove)?.dataChange ?? [])),
      ]);
      expect(changes).toEqual([[true], [true], [false], [true], [true], [true]]);
    }
    await expectLedgerStates(format, lake, entriesIn(settings.dest));
  });

  test("copies the ledger's chunks but for the times, which become microseconds, and gives each field an id", async () => {
    const { lake, settings } = caseOf(format);
    await recoverDirectly(settings);
    const opened = (path) => {
      const bytes = readFileSync(path);
      const { schema, row_groups } = parquetMetadata(new Uint8Array(bytes).buffer);
      const chunks = row_groups[0].columns.map(({ meta_data: chunk }) => {
        const start = Number(chunk.dictionary_page_offset ?? chunk.data_page_offset);
        return [chunk.path_in_schema[0], bytes.toString('hex', start, start + Number(chunk.total_compressed_size))];
      });
      return { schema: schema.slice(1), chunks: new Map(chunks) };
    };
    const ours = opened(join(settings.dest, 'events', filesBelow(join(settings.dest, 'events'))[0]));
    const copy = opened(join(lake, (await filesOf(format, lake))[0]));
    const differing = [...ours.chunks].flatMap(([name, bytes]) => (copy.chunks.get(name) === bytes ? [] : name));
    expect(differing).toEqual(['_shape', '_event_time', '_run_time']);
    expect(copy.chunks.has('_shape')).toBe(false);
    expect(
      copy.schema.filter(({ logical_type }) => logical_type?.unit).map(({ logical_type }) => logical_type.unit),
    ).toEqual(['MICROS', 'MICROS']);
    expect(copy.schema.map(({ field_id }) => field_id)).toEqual(copy.schema.map((_, index) => index + 1));
  });

  test('shows a reader that looks after every write only states of the ledger', async () => {
    const { lake, settings, arrive, ids } = caseOf(format);
    const seen = [];
    let turn = Promise.resolve();
    const look = async (perform) => {
      const result = await perform();
      seen.push({ files: ledgerIdsOf(await filesOf(format, lake)).join(), ids: await ids() });
      return result;
    };
    const context = contextAround(lake, ({ write, perform }) => {
      if (write) turn = turn.then(() => look(perform));
      return write ? turn : perform();
    });
    await recoverDirectly(settings, context);
    arrive('e');
    await recoverDirectly(settings, context);
    await rollbackDirectly(settings, { from: TIMES[0] }, context);
    await rollbackDirectly(settings, { from: TIMES[1], rerun: false }, context);
    await restoreDirectly(settings, context);
    await compactDirectly(settings, context);
    await vacuumDirectly(settings, context);
    const states = filesAfterEach(entriesIn(settings.dest)).map(String);
    expect(seen.filter(({ files }) => !states.includes(files))).toEqual([]);
    expect(seen.map((each) => each.ids).filter((each, index, all) => each !== all[index - 1])).toEqual([
      '',
      'abcd',
      'abcde',
      'ae',
      'abcde',
    ]);
  });

  test('survives a crash before and after each write of a delivery and of a vacuum', async () => {
    const { lake, settings, arrive, commitOnly, ids } = caseOf(format);
    for (const id of 'efghijklmn') {
      arrive(id);
      await recoverDirectly(settings);
    }
    arrive('o');
    await commitOnly();
    await compactDirectly(
      settings,
      contextAround(lake, () => Promise.reject(new Error('It is down.'))),
    );
    for (const operate of [deliverDirectly, vacuumDirectly]) {
      const start = `${lake}-${operate.name}`;
      cpSync(lake, start, { recursive: true });
      let crashes = 0;
      for (let isDead = true; isDead; crashes++) {
        rmSync(lake, { recursive: true });
        cpSync(start, lake, { recursive: true });
        let moments = 0;
        const survive = (isWrite) => {
          isDead ||= isWrite && moments++ === crashes;
          if (isDead) throw new Error('The process died.');
        };
        isDead = false;
        const around = async ({ write, perform }) => {
          survive(write);
          const result = await perform();
          survive(write);
          return result;
        };
        await operate(settings, contextAround(lake, around));
        await expectLedgerStates(format, lake, entriesIn(settings.dest));
        await operate(settings);
        expect(await ids()).toBe('abcdefghijklmno');
      }
      expect(crashes).toBeGreaterThan(4);
      expect(await verdictsOf(settings)).toEqual(['same']);
    }
    expect(filesBelow(join(lake, 'data')).map((path) => `data/${path}`)).toEqual(await filesOf(format, lake));
  });

  test('copies a long backlog over several calls, once each, and shows none of it before the last', async () => {
    const { lake, settings, arrive, commitOnly, ids } = caseOf(format);
    for (const day of [4, 5, 6, 7, 8]) arrive(`${day}`, `2024-04-0${day}T06:00:00`);
    await commitOnly();
    const ledger = await openLedger(contextWith(), { url: settings.dest });
    const state = await ledger.read();
    const sink = await openTableSink(contextWith(), ledger, state, { url: settings.sink[0] });
    const call = () => publishTable(sink, { id: state.destination.id, url: settings.dest }, 0);
    let calls = 1;
    for (; (await call()).more; calls++) {
      expect(versionsOf(format, lake)).toEqual([]);
      await vacuumDirectly(settings);
    }
    expect(calls).toBeGreaterThan(1);
    expect([await ids(), filesBelow(join(lake, 'data')).length, filesBelow(join(lake, 'work'))]).toEqual([
      '45678abcd',
      8,
      [],
    ]);
  });

  test('is not set back by a writer that slept through later versions and a vacuum', async () => {
    const { lake, settings, arrive, commitOnly, ids } = caseOf(format);
    await recoverDirectly(settings);
    arrive('e');
    await commitOnly();
    const meanwhile = async () => {
      for (const id of 'fg') {
        arrive(id);
        await recoverDirectly(settings);
      }
      await vacuumDirectly(settings);
    };
    const context = contextAround(lake, async ({ operation, key, perform }) => {
      if (operation === 'putIfAbsent' && key.endsWith('.json')) await meanwhile();
      return perform();
    });
    await deliverDirectly(settings, context);
    expect([await ids(), await verdictsOf(settings)]).toEqual(['abcdefg', ['same']]);
    await vacuumDirectly(settings);
    expect(versionsOf(format, lake)).toHaveLength(1);
  });

  test('is not called damaged where a vacuum comes between two reads of a verify', async () => {
    for (let turn = 0, reads = 1; turn < reads; turn++) {
      const { lake, settings, arrive } = caseOf(format);
      await recoverDirectly(settings);
      reads = 0;
      const context = contextAround(lake, async ({ operation, perform }) => {
        if (operation === 'read' && reads++ === turn) {
          arrive('e');
          await recoverDirectly(settings);
          await vacuumDirectly(settings);
        }
        return perform();
      });
      expect([turn, (await verifySinks(settings, context)).sinks[0].status]).not.toEqual([turn, 'differs']);
    }
  });

  test('follows a destination that is put back from a backup', async () => {
    const { settings, arrive, ids } = caseOf(format);
    await recoverDirectly(settings);
    cpSync(settings.dest, `${settings.dest}-backup`, { recursive: true });
    arrive('e', '2024-04-09T00:00:00');
    await recoverDirectly(settings);
    rmSync(settings.dest, { recursive: true });
    renameSync(`${settings.dest}-backup`, settings.dest);
    await rollbackDirectly(settings, { from: TIMES[3], rerun: false });
    expect(await ids()).toBe('abc');
  });

  test("names another writer's version, even one that carries Salvage's note, and goes on once that is gone", async () => {
    const { bare, lake, settings, arrive, ids } = caseOf(format);
    await recoverDirectly(settings);
    const [ours, next] =
      format === 'delta' ? [deltaPath(lake, 0), deltaPath(lake, 1)] : [icebergPath(lake, 1), icebergPath(lake, 2)];
    arrive('e');
    for (const theirs of [next, ...(format === 'iceberg' ? [join(lake, 'metadata/00002-5e1f.metadata.json')] : [])]) {
      cpSync(ours, theirs);
      const files = filesBelow(lake);
      const named = format === 'delta' ? 'a version 1' : theirs.slice(lake.length + 1);
      await expect(recoverDirectly(settings)).rejects.toThrow(named);
      expect(await recoverDirectly(bare)).toMatchObject({
        status: 'incomplete',
        sinks: [{ error: expect.stringContaining(named) }],
      });
      expect((await vacuumDirectly(bare)).sinks[0].error).toContain('which Salvage did not write');
      expect([await verdictsOf(bare), filesBelow(lake), readFileSync(theirs)]).toEqual([
        ['differs'],
        files,
        readFileSync(ours),
      ]);
      rmSync(theirs);
    }
    await deliverDirectly(bare);
    expect(await ids()).toBe('abcde');
  });

  test('does not pass on damage in a file of the ledger', async () => {
    const { lake, settings, commitOnly } = caseOf(format);
    await commitOnly();
    const path = join(settings.dest, 'events', filesBelow(join(settings.dest, 'events'))[0]);
    const bytes = readFileSync(path);
    for (const at of [30, bytes.length - 1]) {
      writeFileSync(path, Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1));
      expect((await deliverDirectly(settings))[0].error).toMatch(
        /part-.* is not the file that was committed.*verify --repair/,
      );
    }
    expect([versionsOf(format, lake), filesBelow(join(lake, 'data')).length]).toEqual([[], 2]);
  });

  test('a vacuum keeps what a version within the retention holds, and nothing of others is deleted', async () => {
    const { lake, settings, ids } = caseOf(format);
    await recoverDirectly(settings);
    await rollbackDirectly(settings, { from: TIMES[3], rerun: false });
    const between = Date.now() + 1;
    await new Promise((resolve) => setTimeout(resolve, 20));
    await rollbackDirectly(settings, { from: TIMES[2], rerun: false });
    writeObjects(lake, { 'data/theirs.parquet': '', 'work/tmp/old': '', 'work/tmp/new': '' });
    utimesSync(join(lake, 'work/tmp/old'), 0, 0);
    const [before, [, second]] = [filesBelow(lake), versionsOf(format, lake)];
    const [planned] = (await vacuumDirectly(settings, undefined, { now: between, dryRun: true })).sinks;
    expect(filesBelow(lake)).toEqual(before);
    expect((await vacuumDirectly(settings, undefined, { now: between })).sinks).toEqual([planned]);
    expect(before.filter((path) => !existsSync(join(lake, path)))).toEqual(planned.paths);
    expect(planned.paths.filter((path) => /^(data|work)/.test(path))).toEqual([
      expect.stringContaining('date=2024-04-03'),
      'work/tmp/old',
    ]);
    expect([planned.versions, await ids(second), await ids()]).toEqual([1, 'abc', 'ab']);
  });
});

test('a standing pipeline makes no more requests to its tables after 100 versions than after 20', async () => {
  const { lake, bare, arrive } = caseOf('delta');
  const [delta, iceberg] = FORMATS.map((format) => join(lake, format));
  const settings = { ...bare, sink: [`delta:${delta}`, `iceberg:${iceberg}`], primordialDate: '2024-04-01' };
  const hour = (n) => new Date(Date.UTC(2024, 3, 4, n)).toISOString();
  const requests = [];
  for (let n = 0; n < 100; n++) {
    arrive(`s${n}`, hour(n));
    requests.push(0);
    const context = contextAround(lake, ({ perform }) => ++requests[n] && perform());
    await syncDirectly({ ...settings, snapshotTime: hour(n + 1) }, context);
  }
  const mean = (from, to) => requests.slice(from, to).reduce((sum, count) => sum + count) / (to - from);
  expect(mean(70, 100)).toBeLessThan(1.2 * mean(5, 35));
  expect(await verdictsOf(bare)).toEqual(['same', 'same']);

  const { version } = JSON.parse(readFileSync(join(delta, '_delta_log/_last_checkpoint')));
  expect(versionsOf('delta', delta).at(-1) - version).toBeLessThan(10);
  const metadata = icebergMetadata(iceberg);
  const lists = await Promise.all(
    metadata.snapshots.map((snapshot) => icebergRecords(iceberg, metadata, snapshot['manifest-list'])),
  );
  expect(Math.max(...lists.map(({ length }) => length))).toBeLessThan(19);
  expect(new Set(lists.flat().map(({ manifest_path }) => manifest_path)).size).toBeLessThan(1.2 * lists.length);
  const files = filesBelow(join(iceberg, 'metadata')).filter((name) => name.endsWith('.json'));
  expect([files.length, metadata.snapshots.length > 100]).toEqual([100, true]);
  expect(metadata['metadata-log'].filter((each) => !existsSync(each['metadata-file'].slice('file://'.length)))).toEqual(
    [],
  );
});

test('an Iceberg table that was moved is refused, and a Delta table goes on', async () => {
  const [iceberg, delta] = [caseOf('iceberg'), caseOf('delta')];
  const moved = async ({ lake, settings }, format) => {
    await recoverDirectly(settings);
    mkdirSync(`${lake}-new`);
    renameSync(lake, `${lake}-new`);
    return recoverDirectly({ ...settings, sink: [`${format}:${lake}-new`], dropSink: settings.sink });
  };
  await expect(moved(iceberg, 'iceberg')).rejects.toThrow(
    `was written at file://${iceberg.lake}, and names its files by that`,
  );
  expect((await moved(delta, 'delta')).sinks).toMatchObject([{ rows: 4, added: 0 }]);
});
