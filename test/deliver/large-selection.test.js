import { execFileSync } from 'node:child_process';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { exportEvents } from '../../dist/client/app/export.js';
import { withSelection } from '../../dist/client/app/selection.js';
import { ifRowsFit, parquetAtOnce } from '../../dist/deliver/export/parquet-at-once.js';
import { rowsOf } from '../../dist/deliver/selection/file-rows.js';
import { EngineFailure } from '../../dist/sql/database.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { sql } from '../support/sql.js';

const root = scratchFolder();
const QUIET = { log() {} };

describe('large events among small ones, scattered over organisations and files', () => {
  const dest = join(root, 'mixed');
  const ORGS = ['tn-a', 'tn-b'];
  const events = Array.from({ length: 600 }, (_, n) => ({
    id: `e-${n}`,
    org: ORGS[n % 7 === 0 ? 1 : 0],
    time: new Date(Date.UTC(2024, 3, 1) + ((n * 7919) % 86_400) * 1000).toISOString(),
    data: { n, text: `é${n}`.repeat(n % 15 === 0 ? 200_000 : 1) },
  }));
  const inOrder = events.toSorted((a, b) => a.time.localeCompare(b.time));
  const TABLE = `read_parquet('${dest}/events/*/*/*.parquet')`;
  let runId;

  beforeAll(async () => {
    const objects = ORGS.map((org) => [
      pismoKey('2024-04-01T00:00:00', 'a', org),
      // Only the first batch has a column without nulls.
      events
        .filter((each) => each.org === org)
        .map(({ id, time, data }) =>
          event(id, time, data).replace('{', id === inOrder.at(-1).id ? '{' : '{"cid":"c",'),
        ),
    ]);
    ({ runId } = await recoverDirectly({
      source: writeObjects(join(root, 'source'), Object.fromEntries(objects)),
      dest,
    }));
  });

  test('come whole and in order, from several batches', () =>
    withSelection({ dest }, QUIET, async (selection) => {
      let [index, batches] = [0, 0];
      for await (const { columns, batch } of selection.inTimeOrder()) {
        const rows = rowsOf(columns, batch);
        batches++;
        for (const row of rows) {
          const { id, org, data } = inOrder[index++];
          expect([row._id, row.org_id, row.data === JSON.stringify(data)]).toEqual([id, org, true]);
        }
      }
      expect([index, batches]).toEqual([600, 2]);
    }));

  test('are exported as Parquet with the types and statistics of a small export', async () => {
    const write = async (name, where) => (await exportEvents({ dest, out: join(root, name), where }, QUIET)).files[0];
    const [all, small] = [await write('all.parquet'), await write('small.parquet', 'length(data) < 100')];
    const schemaOf = (file) => sql(`SELECT * EXCLUDE (file_name, repetition_type) FROM parquet_schema('${file}')`);
    expect(await schemaOf(all)).toEqual(await schemaOf(small));
    const columns = 'COLUMNS(* EXCLUDE (data, org_id, date)), hash(data), org_id, date';
    expect(await sql(`SELECT ${columns} FROM '${all}'`)).toEqual(
      await sql(`SELECT ${columns} FROM (SELECT * EXCLUDE (_shape) FROM ${TABLE}) ORDER BY _event_time`),
    );
    const { time, id, org } = inOrder.at(-1);
    const last = `_event_time = '${time}' AND date = '2024-04-01' AND org_id = '${org}' AND event_id = '${id}'`;
    expect(await sql(`SELECT event_id FROM '${all}' WHERE ${last}`)).toEqual([{ event_id: id }]);
  });

  test.each([
    ['in batches', undefined],
    ['at once', 'length(data) < 100'],
  ])('are exported %s with a required org_id and with Bloom filters', async (name, where) => {
    const [file] = (await exportEvents({ dest, out: join(root, `${name}.parquet`), where }, QUIET)).files;
    expect(await sql(`SELECT repetition_type FROM parquet_schema('${file}') WHERE name = 'org_id'`)).toEqual([
      { repetition_type: 'REQUIRED' },
    ]);
    const excluded = (org) =>
      sql(`SELECT DISTINCT bloom_filter_excludes AS excluded FROM parquet_bloom_probe('${file}', 'org_id', '${org}')`);
    expect([await excluded('tn-a'), await excluded('tn-ab')]).toEqual([[{ excluded: false }], [{ excluded: true }]]);
  });

  test('are exported in a layout', async () => {
    const { files } = await exportEvents({ dest, out: join(root, 'layout'), layout: 'execution', run: runId }, QUIET);
    expect(await Promise.all(files.map((file) => sql(`SELECT event_id FROM '${file}'`)))).toEqual(
      ORGS.map((org) => inOrder.filter((each) => each.org === org).map(({ id }) => ({ event_id: id }))),
    );
  });

  test('go in batches where DuckDB runs out of memory after all', () =>
    withSelection({ dest, where: 'length(data) < 100' }, QUIET, async (selection) => {
      expect(await ifRowsFit(selection, async () => 'written')).toBe('written');
      expect(await ifRowsFit(selection, () => Promise.reject(new EngineFailure('Out of Memory')))).toBeUndefined();
    }));
});

test('small events are sorted in spans of time, which make the same file as one sort', async () => {
  // Times lie on both sides of 1970, some on a whole minute, and some events have none.
  const records = Array.from({ length: 900 }, (_, n) =>
    JSON.stringify({ id: `e-${n}`, at: n % 9 === 0 ? undefined : new Date((((n * 7919) % 600) - 300) * 20_000) }),
  );
  const dest = join(root, 'spans');
  const source = writeObjects(join(root, 'spans-source'), { 'a.json': records });
  await recoverDirectly({ source, dest, format: 'json', idField: 'id', timeField: 'at' });
  const exportIn = (spanBytes) =>
    withSelection({ dest }, QUIET, (selection) => {
      const file = join(root, `spans-${spanBytes}.parquet`);
      const write = async (spans) => {
        await pipeline(parquetAtOnce(selection, 'event_id, _event_time', spans), createWriteStream(file));
        return { spans: spans.length, rows: await sql(`FROM '${file}'`) };
      };
      return ifRowsFit(selection, write, spanBytes);
    });
  const [whole, cut] = [await exportIn(1e9), await exportIn(1)];
  expect([whole.spans, whole.rows.length, whole.rows.at(-1)._event_time]).toEqual([1, 900, null]);
  expect(cut).toEqual({ spans: 16, rows: whole.rows });
});

test('200 MB of events with no identity pass through a heap of 100 MB', async () => {
  const record = Buffer.from(JSON.stringify({ text: 'x'.repeat(1e6) }));
  const source = writeObjects(join(root, 'json-source'), { 'a.json': Array(200).fill(record) });
  const dest = join(root, 'json');
  await recoverDirectly({ source, dest, format: 'json' });
  const script = `
    import { Messages } from '${new URL('../../dist/deliver/selection/message.js', import.meta.url)}';
    import { withSelection } from '${new URL('../../dist/client/app/selection.js', import.meta.url)}';
    await withSelection({ dest: process.argv[1] }, { log() {} }, async (selection) => {
      let bytes = 0;
      for await (const { message } of (await Messages.of(selection)).events()) bytes += message.length;
      console.log(bytes);
    });`;
  const flags = ['--max-old-space-size=100', '--input-type=module'];
  expect(Number(execFileSync(process.execPath, [...flags, '-e', script, dest]))).toBe(200 * record.length);
});
