import { execFileSync } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { cellValue } from '../../dist/model/cell-value.js';
import { builderFor } from '../../dist/model/column-builders.js';
import { encodeBatch } from '../../dist/parquet/encode.js';
import { inMemory } from '../../dist/parquet/file.js';
import { openFile } from '../../dist/parquet/footer.js';
import { encodeWithLibrary } from '../../dist/parquet/library-encoder.js';
import { readBatches } from '../../dist/parquet/read.js';
import { Stitcher } from '../../dist/parquet/stitch.js';
import { testWith, toolPath } from '../support/tools.js';
import { COMPRESSIONS } from './support.js';

const SPECS = [
  { name: 'tags', type: 'textList', shape: 'repetitive' },
  { name: 'score', type: 'double', shape: 'unique' },
  { name: 'seen', type: 'boolean', shape: 'repetitive' },
  { name: 'element', type: 'text', shape: 'unique' },
];
const ADD = { textList: 'addList', double: 'addDouble', boolean: 'addBoolean', text: 'addText' };

function toBatch(rows, specs = SPECS) {
  const columns = specs.map((spec, index) => {
    const builder = builderFor(spec);
    for (const row of rows) builder[row[index] === null ? 'addNull' : ADD[spec.type]](row[index]);
    return builder.column();
  });
  return { rows: rows.length, columns };
}

/** Each part is `[rows, keep]`. */
async function stitched(parts, compression = 'snappy') {
  const pieces = [];
  const stitcher = new Stitcher(SPECS, compression, async (piece) => void pieces.push(piece));
  for (const [rows, keep] of parts)
    await stitcher.add(inMemory(await encodeBatch(SPECS, toBatch(rows), compression)), keep);
  await stitcher.finish();
  return Buffer.concat(pieces);
}

async function rowsOf(bytes, specs) {
  const rows = [];
  for await (const { rows: count, columns } of readBatches(inMemory(bytes), specs)) {
    for (let row = 0; row < count; row++) rows.push(specs.map((spec, i) => cellValue(spec, columns[i], row)));
  }
  return rows;
}

test('doubles, booleans and lists survive encoding, stitching and the loss of rows', async () => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('\uFEFFa', '"\\ud800', ''));
  const row = fc.tuple(...[fc.array(text), fc.double(), fc.boolean(), text].map((value) => fc.option(value)));
  const part = fc.tuple(fc.array(row, { maxLength: 20 }), fc.nat(3));
  await fc.assert(
    fc.asyncProperty(fc.array(part, { maxLength: 3 }), fc.constantFrom(...COMPRESSIONS), async (parts, compression) => {
      const keeps = parts.map(([rows, dropped]) => [rows, [[Math.min(dropped, rows.length), rows.length]]]);
      const bytes = await stitched(keeps, compression);
      const kept = parts.flatMap(([rows, dropped]) => rows.slice(dropped));
      expect(await rowsOf(bytes, SPECS.toReversed())).toEqual(kept.map((values) => values.toReversed()));
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('pages of doubles and booleans lose rows, whoever wrote them, and their bounds are those of the rest', async () => {
  const specs = SPECS.slice(1);
  const row = fc.tuple(...[fc.double(), fc.boolean(), fc.string()].map((value) => fc.option(value)));
  const rows = fc.array(fc.tuple(row, fc.boolean()), { minLength: 1, maxLength: 40, size: 'max' });
  const check = async (marked, encode, compression, copies) => {
    const all = Array.from({ length: copies }, () => marked).flat();
    const [pieces, kept] = [[], all.flatMap(([values, isKept]) => (isKept ? [values] : []))];
    const stitcher = new Stitcher(specs, compression, async (piece) => void pieces.push(piece));
    const batch = toBatch(
      all.map(([values]) => values),
      specs,
    );
    await stitcher.add(
      inMemory(await encode(specs, batch, compression)),
      all.flatMap(([, isKept], n) => (isKept ? [[n, n + 1]] : [])),
    );
    await stitcher.finish();
    const bytes = Buffer.concat(pieces);
    expect(await rowsOf(bytes, specs)).toEqual(kept);
    if (kept.length === 0 || kept.length === all.length) return;
    const [group] = (await openFile(inMemory(bytes))).metadata.row_groups;
    for (const column of [0, 1]) {
      const values = kept.flatMap((each) => each[column] ?? []).map(Number);
      const { min_value, max_value, null_count } = group.columns[column].meta_data.statistics;
      const bounds = [Math.min(...values), Math.max(...values)];
      expect([
        [min_value, max_value].flatMap((bound) => bound ?? []).map((bound) => Number(bound) + 0),
        Number(null_count),
      ]).toEqual([bounds[0] <= bounds[1] ? bounds.map((bound) => bound + 0) : [], kept.length - values.length]);
    }
  };
  const ways = [
    fc.constantFrom(encodeBatch, encodeWithLibrary),
    fc.constantFrom('snappy', 'none'),
    fc.constantFrom(1, 1, 1, 1, 600),
  ];
  await fc.assert(fc.asyncProperty(rows, ...ways, check), { seed: 17, numRuns: 80 });
});

test('lists that are written without the library read back the same', async () => {
  const item = fc.oneof(fc.string({ unit: 'binary' }), fc.string(), fc.constant('long'.repeat(9000)));
  const rows = fc.array(fc.tuple(fc.option(fc.array(item, { maxLength: 3 }))), { minLength: 1, maxLength: 30 });
  await fc.assert(
    fc.asyncProperty(rows, fc.constantFrom('snappy', 'none'), async (lists, compression) => {
      const bytes = await encodeBatch([SPECS[0]], toBatch(lists, [SPECS[0]]), compression);
      expect(await rowsOf(bytes, [SPECS[0]])).toEqual(lists);
    }),
    { seed: 1, numRuns: 40 },
  );
});

test('a list with half a surrogate pair is held as it will be read back', async () => {
  const rows = [[['a\ud800'], null, null, null]];
  expect(cellValue(SPECS[0], toBatch(rows).columns[0], 0)).toEqual(['a\uFFFD']);
  expect(await rowsOf(await stitched([[rows]]), [SPECS[0]])).toEqual([[['a\uFFFD']]]);
});

test('a list is not read as text', async () => {
  await expect(rowsOf(await stitched([]), [{ ...SPECS[0], type: 'text' }])).rejects.toThrow(
    'not stored as nullable text',
  );
});

describe('other readers', () => {
  const ROWS = [
    [['a', 'é"'], -1.5, true, 'w'],
    [[], 2.25, false, 'x'],
    [null, null, null, null],
    [[''], 1e300, true, 'z'],
  ];
  const KEPT = [...ROWS, ...ROWS.slice(1)];
  let folder;
  let path;
  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), 'salvage-typed-'));
    path = join(folder, 'typed.parquet');
    await writeFile(path, await stitched([[ROWS], [ROWS, [[1, 4]]]]));
  });
  afterAll(() => rm(folder, { recursive: true }));

  test('DuckDB reads and filters the real types', async () => {
    const duckdb = await (await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' })).connect();
    const select = async (where) =>
      (await duckdb.runAndReadAll(`FROM read_parquet(?) WHERE ${where}`, [path])).getRowsJS();
    expect(await select('true')).toEqual(KEPT);
    expect(await select('score < 0 AND seen')).toEqual([ROWS[0]]);
    expect(await select('NOT seen')).toEqual([ROWS[1], ROWS[1]]);
    duckdb.closeSync();
  });

  testWith('python')('pyarrow reads lists that were written without the library', async () => {
    const lists = join(folder, 'lists.parquet');
    await writeFile(lists, await encodeBatch([SPECS[0]], toBatch(KEPT, [SPECS[0]]), 'snappy'));
    const program =
      'import json, sys, pyarrow.parquet as pq; print(json.dumps(pq.read_table(sys.argv[1])[0].to_pylist()))';
    expect(JSON.parse(execFileSync(await toolPath('python'), ['-c', program, lists]))).toEqual(
      KEPT.map(([tags]) => tags),
    );
  });

  testWith('python')('pyarrow reads the real types', async () => {
    const program = `import json, sys, pyarrow.parquet as pq
table = pq.read_table(sys.argv[1])
print(json.dumps([[str(t) for t in table.schema.types], [list(row.values()) for row in table.to_pylist()]]))`;
    expect(JSON.parse(execFileSync(await toolPath('python'), ['-c', program, path]))).toEqual([
      ['list<element: string>', 'double', 'bool', 'string'],
      KEPT,
    ]);
  });
});
