import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { verifyDestination } from '../../../dist/audit/verify/verify.js';
import { readConfig } from '../../../dist/client/config/config-file.js';
import { jobOf } from '../../../dist/client/config/job.js';
import { logs, WRAPPERS } from '../../codecs/wrap.js';
import { writeObjects } from '../../support/archive.js';
import { scratchFolder } from '../../support/cli.js';
import { collect } from '../../support/collect.js';
import { contextWith, recoverDirectly } from '../../support/direct.js';
import { selectFrom } from '../../support/table.js';

const root = scratchFolder();
const first = async (text, options) => (await collect(text, { format: 'json', options })).events[0];

test.each([
  ['id', '{"id":1,"idx":2,"id":9007199254740993123}', '9007199254740993123'],
  ['$.a.b[1].c', '{"a":{"x":"}","b":[ [0,"]"] , {"c" : "\\u00e9"} ]}}', 'é'],
  ['"a.b".c', '{"a":{"b":{"c":1}},"a.b":{"c":2}}', '2'],
  ["$['a b']", '{"a\\u0020b":true}', 'true'],
  ['$id', '{"$id":{"k":1}}', '{"k":1}'],
  ['detail.a', WRAPPERS.eventBridge('{"a":3}'), '3'],
  ['a[2]', '{"a":[0,1]}', null],
  ['a.b', '{"a":"b"}', null],
  ['id', '{"id":""}', null],
  ['id', '{"id":null}', null],
])('the id at %s of %s is %s', async (idField, text, id) => {
  expect((await first(text, { idField })).row.event_id).toBe(id);
});

const TIME = Date.UTC(2024, 3, 1, 10, 0, 0, 999);
test.each([
  ...['1711965600.999', '1711965600999', '1711965600999999', '1711965600999999999', '1.711965600999e12'].flatMap(
    (epoch) => [epoch, `"${epoch}"`].map((value) => [value, TIME]),
  ),
  ['1711965600', TIME - 999],
  ['"2024-04-01T07:00:00.9999-03:00"', TIME],
  ['"2024-04-01 10:00:00.999 UTC"', TIME],
  ...['""', 'null', '"soon"', '1e40', '{}', '"04/01/2024"'].map((value) => [value, Number.NaN]),
])('the time of %s is %d', async (value, time) => {
  expect((await first(`{"t":${value}}`, { timeField: 't' })).time).toBe(time);
});

let cases = 0;
const configured = (yaml) => readConfig(join(writeObjects(join(root, `c${cases++}`), { 'c.yaml': yaml }), 'c.yaml'));
const jobFrom = async (yaml) => jobOf({ source: 'a', dest: 'b', format: 'json', ...configured(yaml) });

test.each([
  ['columns: { Data: text }', /clashes with the column data/],
  ['columns: { date: text }', /clashes/],
  ['columns: { a: text, A: text }', /clashes/],
  ['columns: { _run_id: text }', /must be a letter/],
  [`columns: { 'a"; drop': text }`, /must be a letter/],
  ['columns: { a: money }', /Use one of: text, int64/],
  ['columns: { a: { pth: b } }', /unknown key "pth"/],
  ['columns: { a: { path: "b[*]" } }', /is not a path/],
  ['id-field: a..b', /--id-field "a..b" is not a path/],
  ['{ format: pismo, time-field: t }', /--time-field belongs to --format json/],
])('%s is refused at the start', (yaml, message) => expect(jobFrom(yaml)).rejects.toThrow(message));

test('two spellings of the settings make one table', async () => {
  const { options } = await jobFrom('{ id-field: a.b, columns: { c: int64 } }');
  expect((await jobFrom(`{ idField: "$['a'].b", columns: [{ name: c, path: $.c, type: BIGINT }] }`)).options).toEqual(
    options,
  );
});

async function recovered(objects, settings) {
  const folder = join(root, String(cases++));
  const job = { source: writeObjects(join(folder, 'in'), objects), dest: join(folder, 'out'), format: 'json' };
  const summary = await recoverDirectly({ ...job, ...settings });
  const { findings } = await verifyDestination(contextWith(), { url: job.dest }, { deep: true, publishMs: 0 });
  expect(findings).toEqual([]);
  return { summary, select: (sql, table = 'events') => selectFrom(job.dest, table, sql) };
}

test('a lifted value is null unless it converts without loss', async () => {
  const types = ['text', 'int64', 'double', 'boolean', 'timestamp'];
  const cells = {
    '9007199254740993': ['9007199254740993', '9007199254740993', null, null, '2255-06-05 23:47:34.74'],
    '"10.10"': ['10.10', null, '10.1', null, '1970-01-01 00:00:10.1'],
    true: ['true', null, null, 'true', null],
    '1e999': ['1e999', null, null, null, null],
    '1e-999': ['1e-999', null, null, null, '1970-01-01 00:00:00'],
    '[1]': ['[1]', null, null, null, null],
    '"\\ud800"': [null, null, null, null, null],
    null: [null, null, null, null, null],
  };
  const { select } = await recovered(
    { a: Object.keys(cells).map((value) => `{"v":${value}}`) },
    configured(`columns: { ${types.map((type) => `v_${type}: { path: v, type: ${type} }`)} }`),
  );
  const casts = types.map((type) => `v_${type}${type === 'timestamp' ? " at time zone 'UTC'" : ''}`);
  const rows = await select(`select ${casts.map((cast) => `(${cast})::text`)} from t order by _source_offset`);
  expect(rows.map(Object.values)).toEqual(Object.values(cells));
});

test('with no id field, only log events are duplicates', async () => {
  const body = ['{"a":1}{"a":1}', logs(['x', 'x'])];
  const { summary } = await recovered({ '2024/04/01/10/a': body, '2024/04/02/10/b': body });
  expect(summary).toMatchObject({ records: 8, written: 6, duplicates: 2, conflicts: 0 });
});

test('records that lack the id are kept, a wrapper makes no conflict, and one offset can hold many fates', async () => {
  const inner = [
    '{"id":1}',
    '{"id":2}',
    '{"id":1,"other":1}',
    '\noops\n',
    '{"no":1}',
    '{"id":2}',
    '{"id":2,"other":1}',
  ];
  const { summary, select } = await recovered(
    { '2024/04/01/10/a': '{"id":1}{"no":1}{"no":1}', '2024/04/01/10/b': WRAPPERS.failedGzip(inner.join('')) },
    { idField: 'id' },
  );
  expect(summary).toMatchObject({ records: 10, written: 5, duplicates: 4, conflicts: 2, rejected: 1 });
  const rejects = await select('select decode(raw) as raw from t order by 1', 'rejects');
  expect(rejects.map(({ raw }) => raw)).toEqual([inner[2], inner[6], 'oops'].sort());
});

test('odd keys are read under the right day, and litter gives nothing', async () => {
  const days = {
    'logs2024/04/01/10/a b+c%3A=d:e.gz': '2024-04-01',
    'year=2024/month=4/day=2/a': '2024-04-02',
    'customer=7/2024/04/03/a': '2024-04-03',
  };
  const { summary, select } = await recovered({
    ...Object.fromEntries(Object.keys(days).map((key, n) => [key, n === 1 ? gzipSync('{}') : '{}'])),
    ...{ 'logs2024/04/01/10/empty': '', logs2024_$folder$: '', _SUCCESS: '', '.DS_Store': '\0\0\0\x01Bud1' },
  });
  expect(summary).toMatchObject({ written: 3, rejected: 0, objects: { failed: 0 } });
  const rows = await select('select _source_key, date from t');
  expect(Object.fromEntries(rows.map(Object.values))).toEqual(days);
});

test('more than 1,000 objects under a prefix are all read', async () => {
  const objects = Array.from({ length: 1001 }, (_, n) => [`2024/04/01/10/${n}`, '{}']);
  expect((await recovered(Object.fromEntries(objects))).summary.written).toBe(1001);
});
