import { execFileSync } from 'node:child_process';
import { mkdir, mkdtemp, readdir, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { encodeBatch } from '../../dist/parquet/encode.js';
import { cellText, resultRowJson } from '../../dist/sql/json-rows.js';
import { runQuery, viewsUsedBy } from '../../dist/sql/query.js';
import { toBatch } from '../parquet/support.js';

const specs = [
  { name: 'id', type: 'text', shape: 'unique' },
  { name: '_event_time', type: 'timestamp', shape: 'unique' },
];
let root;
beforeAll(async () => {
  root = await mkdtemp(join(tmpdir(), 'salvage-query-'));
});
afterAll(() => rm(root, { recursive: true }));

async function file(name, rows, org = 'acme', date = '2024-04-01') {
  const path = join(root, name);
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, rows ? await encodeBatch(specs, toBatch(rows, specs), 'snappy') : 'this is not Parquet');
  return { path, org, date };
}

const events = (...files) => [{ name: 'events', specs, files }];

async function lines(sql, views = [], bounds = {}) {
  const { columns, rows } = await runQuery({ sql, views, ...bounds });
  const json = [];
  for await (const row of rows) json.push(resultRowJson(columns, row));
  return json;
}

const query = async (...given) => (await lines(...given)).map((line) => JSON.parse(line));

describe('views', () => {
  test.each([
    'org_id=007/date=2024-04-01/a.parquet',
    'id=other/date=1999-01-01/org_id=9/date=2024-04-01/a.parquet',
    'date=1999-01-01/a.parquet',
    `it's "é" %41 {a,b}/date=2024-04-01/a.parquet`,
    'back\\slash/date=2024-04-01/a\\b.parquet',
    'glob/[a]*?\\/date=2024-04-01/a.parquet',
    'loose/*',
  ])('the file %s has the org and date that it was given', async (name) => {
    await file('loose/neighbour', [['wrong', 0n]]);
    expect(await query('FROM events', events(await file(name, [['a', 1n]], '007')))).toEqual([
      { id: 'a', _event_time: '1970-01-01T00:00:00.001Z', org_id: '007', date: '2024-04-01' },
    ]);
  });

  test('an empty table has the columns of a full one', async () => {
    const described = await query('DESCRIBE events', events());
    expect(described.map((column) => column.column_type)).toEqual([
      'VARCHAR',
      'TIMESTAMP WITH TIME ZONE',
      'VARCHAR',
      'DATE',
    ]);
    expect(await query('DESCRIBE events', events(await file('one', [['a', 1n]])))).toEqual(described);
    expect(await query('FROM events', events())).toEqual([]);
  });

  test('files of other dates are not opened, and a damaged one is named', async () => {
    const views = events(
      await file('p/date=2024-04-01/a', [['a', 1n]]),
      await file('p/date=2024-04-02/b', null, 'acme', '2024-04-02'),
      await file('p/c', [['c', 1n]], "o'hara", '2024-04-03'),
    );
    expect(await query(`SELECT id, org_id FROM events WHERE date <> '2024-04-02' ORDER BY id`, views)).toEqual([
      { id: 'a', org_id: 'acme' },
      { id: 'c', org_id: "o'hara" },
    ]);
    const message = expect.stringContaining(`Cannot read ${views[0].files[1].path}`);
    await expect(query('FROM events', views)).rejects.toMatchObject({ name: 'Error', message });
  });

  test('any name of an organisation comes back, and the files of the others are not opened', async () => {
    const orgs = ['a=b/c', 'é'.repeat(300), ''];
    const files = await Promise.all(orgs.map((org, index) => file(`orgs/${index}`, [['a', 1n]], org)));
    const views = events(...files, await file('orgs/damaged', null, 'other'));
    expect(await query(`SELECT org_id FROM events WHERE org_id <> 'other'`, views)).toEqual(
      orgs.map((org_id) => ({ org_id })),
    );
    for (const only of files)
      expect(await query('SELECT org_id FROM events', events(only))).toEqual([{ org_id: only.org }]);
  });

  test('many organisations share one scan, since each scan costs memory', async () => {
    const one = await file('many', [['a', 1n]]);
    const views = events(...Array.from({ length: 50 }, (_, index) => ({ ...one, org: `tn-${index}` })));
    const plan = (await lines('EXPLAIN (FORMAT json) FROM events', views)).join();
    expect(plan.match(/name\W+READ_PARQUET/gi)).toHaveLength(1);
    expect(await query('SELECT count(DISTINCT org_id) AS n FROM events', views)).toEqual([{ n: 50 }]);
  });

  test('from is inclusive and to is exclusive, on views that have an event time', async () => {
    const times = [999n, 1000n, 1999n, 2000n, null];
    const rows = times.map((time) => [`${time}`, time]);
    const views = [
      ...events(await file('times', rows)),
      { name: 'memory', specs, rows: rows.map(([id, _event_time]) => ({ id, _event_time })) },
      { name: 'time"less', specs: [specs[0]], rows: [{ id: "'" }, {}] },
    ];
    const ids = async (name, bounds) => (await query(`FROM ${name}`, views, bounds)).map(({ id }) => id);
    expect(await ids('events', { from: 1000, to: 2000 })).toEqual(['1000', '1999']);
    expect(await ids('events', { to: 1000 })).toEqual(['999']);
    expect(await ids('events', {})).toHaveLength(5);
    expect(await ids('memory', { from: 1999 })).toEqual(['1999', '2000']);
    expect(await ids('"time""less"', { from: 1000, to: 2000 })).toEqual(["'", null]);
  });

  test.each([
    ['select * from EVENTS e join "rejects" using (x)', ['events', 'rejects']],
    ['select events_seen from main.rejects', ['rejects']],
    [`from query_table('eve' || 'nts')`, ['events', 'rejects']],
    ['select 1', []],
  ])('%s uses %j', (sql, used) => {
    expect(viewsUsedBy(sql, ['events', 'rejects'])).toEqual(used);
  });
});

describe('statements', () => {
  test.each([
    ['SELEC 1', /^Parser Error/],
    ['SELECT nope FROM events', /^Binder Error.*nope/],
    [' ; ', /empty/],
    ['-- nothing', /empty/],
    [`SELECT if(i < 3000000, '1', 'late')::INT AS n FROM range(3000001) t(i) WHERE i % 10 = 0`, /late/],
    [`INSTALL excel FROM './no-such-folder'`, /no DuckDB extension/],
    ['SET autoinstall_known_extensions = true', /locked/],
  ])('%s is a usage error', async (sql, message) => {
    const failure = { name: 'UsageError', message: expect.stringMatching(message) };
    await expect(lines(sql, events()).then(() => 'no error')).rejects.toMatchObject(failure);
  });

  test('the last of several gives the rows, under distinct names', async () => {
    expect(await lines('CREATE TABLE t AS SELECT 1 a; SELECT a, a FROM t;')).toEqual(['{"a":1,"a:1":1}']);
  });

  test('rows stream', async () => {
    const { rows } = await runQuery({ sql: 'FROM range(1000000000000)', views: [] });
    const iterator = rows[Symbol.asyncIterator]();
    expect((await iterator.next()).value).toEqual([0n]);
    await iterator.return();
  });

  test('the time zone is UTC whatever the machine says, and no scratch folder is left', async () => {
    const script = `
      import { runQuery } from ${JSON.stringify(new URL('../../dist/sql/query.js', import.meta.url))};
      const sql = "SELECT t, t::DATE, hour(t)::INT, year(t)::INT FROM (SELECT TIMESTAMPTZ '2024-04-01 23:30:00' t)";
      for await (const row of (await runQuery({ sql, views: [] })).rows) console.log(row.join());`;
    const TMPDIR = await mkdtemp(join(root, 'scratch-'));
    const env = { ...process.env, TMPDIR, TZ: 'Asia/Bangkok', LC_ALL: 'th_TH.UTF-8' };
    const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { env, encoding: 'utf8' });
    expect(output).toBe('2024-04-01T23:30:00.000Z,2024-04-01,23,2024\n');
    expect(await readdir(TMPDIR)).toEqual([]);
  });
});

describe('rendering', () => {
  test.each([
    ['count(*) FROM range(3)', '3'],
    ['9007199254740993123', '9007199254740993123'],
    ['170141183460469231731687303715884105727', '170141183460469231731687303715884105727'],
    ['[10.10, -0.05]', '[10.10,-0.05]'],
    ['(-0.5)::DECIMAL(1, 1)', '-0.5'],
    [`['nan'::DOUBLE, 1.5, NULL]`, '["NaN",1.5,null]'],
    [`TIMESTAMPTZ '2024-04-01 03:00:00+03'`, '"2024-04-01T00:00:00.000Z"'],
    [`TIMESTAMP '1969-12-31 23:59:59.999999'`, '"1969-12-31T23:59:59.999999Z"'],
    [`TIMESTAMP_NS '2024-04-01 00:00:00.000000100'`, '"2024-04-01T00:00:00.000000100Z"'],
    [`TIMESTAMP_S '2024-04-01 00:00:01'`, '"2024-04-01T00:00:01.000Z"'],
    [`TIMESTAMP_MS '2024-04-01 00:00:01.5'`, '"2024-04-01T00:00:01.500Z"'],
    [`[DATE '0001-02-03', DATE '500000-01-01', DATE '-infinity']`, '["0001-02-03","+500000-01-01","-infinity"]'],
    [`TIMESTAMP 'infinity'`, '"infinity"'],
    [`'\\xFF\\x00'::BLOB`, '"/wA="'],
    [`{a: [{b: 1::BIGINT}], m: MAP {DATE '2024-04-01': true}}`, '{"a":[{"b":1}],"m":{"2024-04-01":true}}'],
    ['[1, 2]::INT[2]', '[1,2]'],
    ['INTERVAL 2 DAY', '"2 days"'],
    [`chr(27) || chr(155) || '"é'`, '"\\u001b\\u009b\\"é"'],
  ])('%s', async (expression, json) => {
    expect(await lines(`SELECT v: ${expression}`)).toEqual([`{"v":${json}}`]);
  });

  test('a cell is one line that cannot steer a terminal', () => {
    const cells = [null, 3n, 'a\nb\u001b[2J\u202e', ['x', null]];
    expect(cells.map(cellText)).toEqual(['NULL', '3', 'a\\nb\\u001b[2J\\u202e', '["x",null]']);
  });
});
