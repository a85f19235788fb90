import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { run as schemaCommand } from '../../dist/client/cli/commands/schema.js';
import { problemLines } from '../../dist/client/cli/summary-lines.js';
import { Body } from '../../dist/derive/bodies/body.js';
import { openBodiesDatabase } from '../../dist/derive/bodies/database.js';
import { structOf } from '../../dist/derive/bodies/fit.js';
import { BodyProfile } from '../../dist/derive/bodies/inference.js';
import { stageBodyRows } from '../../dist/derive/bodies/rows.js';
import { parseBodySchema } from '../../dist/derive/bodies/schema.js';
import { writeBodyRows } from '../../dist/derive/bodies/write-rows.js';
import { ModuleQuery } from '../../dist/sql/module-query.js';
import { describeWithShared, SHARED } from '../support/archive.js';
import { contextWith, recoverDirectly } from '../support/direct.js';
import { selectFrom } from '../support/table.js';

const root = mkdtempSync(join(tmpdir(), 'salvage-bodies-'));
afterAll(() => rmSync(root, { recursive: true, force: true }));

function fresh(settings) {
  const folder = mkdtempSync(join(root, 'case-'));
  return { source: join(folder, 'source'), dest: join(folder, 'dest'), ...settings };
}

function put({ source }, key, content) {
  mkdirSync(dirname(join(source, key)), { recursive: true });
  writeFileSync(join(source, key), content);
}

let serial = 0;
const putDay = (settings, day, ...bodies) =>
  put(
    settings,
    `2024/04/0${day}/00/${serial++}.json`,
    bodies.map((data) => `{"event_id":"e${serial++}","data":${data}}\n`).join(''),
  );
const select = ({ dest }, sql) => selectFrom(dest, 'tables/bodies', sql);

async function printedSchema({ dest }) {
  let printed = '';
  const write = jest.spyOn(process.stdout, 'write').mockImplementation((text) => {
    printed += text;
  });
  await schemaCommand({ dest, json: true }).finally(() => write.mockRestore());
  return printed;
}

function surveyOf(texts) {
  const [body, profile] = [new Body(), new BodyProfile()];
  for (const text of texts) for (const node of body.read(text).nodes ?? []) profile.observe(body, node);
  return profile;
}

const keyed = (count) => JSON.stringify(Object.fromEntries(Array.from({ length: count }, (_, n) => [`k${n}`, n])));

test.each([
  [['1', 'null', '9007199254740993'], 'bigint', 0],
  [['1', '9223372036854775808'], 'decimal', 0],
  [['1', '10.10', '1e-7', '0.10000000000000001', '-0'], 'double', 0],
  [['0.5', '9007199254740993'], 'json', 1],
  [['0.1234567890123456789'], 'json', 1],
  [['1e400'], 'json', 1],
  [['1e-400'], 'json', 1],
  [['1', '"1"'], 'json', 1],
  [['"\\ud800"'], 'json', 1],
  [['null', '[]'], 'json', 0],
  [['{}'], 'json', 0],
  [['[]', '[{"a":true},{"b":"x"}]'], [{ a: 'boolean', b: 'text' }], 0],
  [[keyed(501)], 'json', 1],
])('case %#: values give their type', (values, type, reported) => {
  const { columns, conflicts } = surveyOf(values.map((value) => `{"v":${value}}`)).infer();
  expect([columns.v, conflicts.length]).toEqual([type, reported]);
});

const KEYS = ['id', 'ID', 'Id', '', '*', 'a.b', 'a"b', "a'b", 'a/b', '\0', '__proto__', 'date', 'n', '_rest', 'é', '0'];
const SCALARS = [
  ['true', 'false'],
  ['1', '-7', '9007199254740993', '-9223372036854775808'],
  ['2', '123456789012345678901234567890'],
  ['3', '0.30000000000000004', '1e-7', '-2.5'],
  ['"x"', '""', '"\\u0000\\"\\n"', '"😀"', '"2024-01-01"', '"null"'],
  ['4', '"4"', '"\\ud800"', '0.1234567890123456789', '1e400', '[]', '{}'],
];
/** Arbitraries of JSON texts. Each keeps mostly to one shape, or every column would be a conflict. */
const { shape, object } = fc.letrec((tie) => ({
  shape: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...SCALARS).map((texts) => fc.constantFrom('null', ...texts)),
    tie('shape').map((item) => fc.array(item, { maxLength: 3 }).map((items) => `[${items}]`)),
    tie('object'),
  ),
  object: fc
    .uniqueArray(fc.tuple(fc.constantFrom(...KEYS), tie('shape')), { selector: ([key]) => key, maxLength: 8 })
    .map((fields) =>
      fc
        .tuple(...fields.map(([key, value]) => value.map((text) => `${JSON.stringify(key)}: ${text}`)))
        .chain((members) => fc.shuffledSubarray(members))
        .map((members) => `{${members}}`),
    ),
}));
const batches = fc.tuple(object, shape).chain(([row, stray]) => {
  const array = fc.array(fc.oneof(row, stray), { minLength: 1, maxLength: 3 }).map((rows) => `[${rows}]`);
  const marked = row.map((text) => `\ufeff${text}`);
  return fc.array(fc.oneof(row, marked, array), { minLength: 3, maxLength: 10 });
});

/** Numbers become their text, so that none is rounded. A null member is dropped, as a missing one reads the same. */
function exact(text) {
  const quoted = text.replace(/"(?:\\.|[^"\\])*"|-?\d[\d.e+-]*/g, (token) =>
    token[0] === '"' ? token : `"#${token}"`,
  );
  return JSON.parse(quoted, (_, value) =>
    value?.constructor === Object ? new Map(Object.entries(value).filter(([, member]) => member !== null)) : value,
  );
}

function readBack(value, slot) {
  if (value === null || slot === 'text' || slot === 'boolean') return value;
  if (slot === 'json') return exact(value);
  if (typeof slot === 'string') return `#${value}`;
  if (Array.isArray(slot)) return value.items.map((item) => readBack(item, slot[0]));
  const members = [...slot].map(([key, field]) => [key, readBack((value.entries ?? value)[field.name], field.slot)]);
  return new Map(members.filter(([, member]) => member !== null));
}

test('every body can be read back from its Parquet rows', async () => {
  const database = await openBodiesDatabase();
  const specs = [
    { name: 'n', type: 'int64' },
    { name: 'body', type: 'text' },
  ];
  const check = async (texts) => {
    await database.addView({ name: 'events', specs, rows: texts.map((body, n) => ({ n, body })) });
    const { columns } = surveyOf(texts).infer();
    expect(parseBodySchema(JSON.stringify({ columns }), 'printed')).toEqual(columns);
    const staged = await stageBodyRows(database, { column: 'body', beside: ['n'] }, columns, contextWith().signal);
    const stamp = { org: 'o', date: '2024-04-01', runId: 'r', runTime: 1 };
    const query = await ModuleQuery.prepare(database, staged.sql, stamp);
    const [{ path }] = await writeBodyRows(database, staged, stamp, { compression: 'snappy', fileBytes: 1e8 });
    const stored = (await database.readAll(`DESCRIBE FROM '${path}'`)).getRows();
    expect(stored.map(([name, type]) => ({ name, type }))).toEqual(query.columns);
    const struct = structOf(columns, ['n', '_rest', 'date']);
    const found = [];
    for (const row of (await database.readAll(`FROM '${path}' ORDER BY n, _index`)).getRowObjects()) {
      const value = row._rest === null ? readBack(row, struct) : (exact(row._rest).get('') ?? null);
      found[row.n] = row._index === null ? value : [...(found[row.n] ?? []), value];
    }
    expect(found).toEqual(texts.map((text) => exact(text.replace('\ufeff', ''))));
  };
  try {
    await fc.assert(fc.asyncProperty(batches, check), { seed: 7, numRuns: 60, endOnFailure: true });
    await check([`${'{"a":'.repeat(100)}1${'}'.repeat(100)}`, `{"wide":${keyed(600)}}`]);
  } finally {
    database.close();
  }
}, 60_000);

test('what DuckDB types alone is what is fitted here', async () => {
  const database = await openBodiesDatabase();
  const specs = [
    { name: 'n', type: 'int64' },
    { name: 'body', type: 'text' },
  ];
  const leaves = [...SCALARS.slice(0, 5), ['-0', '-0.0', '1E+2', '5e-324', '7'], ['{}', '[]', '[ ]'], ['null']];
  const { row } = fc.letrec((tie) => ({
    shape: fc.oneof(
      { maxDepth: 3 },
      { weight: 3, arbitrary: fc.constantFrom(...leaves).map((texts) => fc.constantFrom('null', ...texts)) },
      tie('shape').map((item) => fc.array(item, { maxLength: 3 }).map((items) => `[${items}]`)),
      tie('row'),
    ),
    row: fc
      .uniqueArray(
        fc.tuple(fc.constantFrom('id', '*', 'a.b', 'a"b', "a'b", 'date', 'n', 'é', '0', '$'), tie('shape')),
        {
          ...{ selector: ([key]) => key, maxLength: 5 },
        },
      )
      .map((fields) =>
        fc
          .tuple(
            ...[...fields, ...fields.slice(0, 1)].map(([key, value]) =>
              value.map((text) => `${JSON.stringify(key)}: ${text}`),
            ),
          )
          .chain((members) => fc.shuffledSubarray(members))
          .map((members) => `{${members}}`),
      ),
  }));
  const spoilt = (body) =>
    fc.constantFrom(body, body, body, body, `${body}x`, body.replace(/}$/, ',}'), ` ${body}`, `[${body}]`, null);
  let [days, plainDays] = [0, 0];
  const check = async (texts) => {
    await database.addView({ name: 'events', specs, rows: texts.map((body, n) => ({ n, body })) });
    const [body, profile, oddLengths] = [new Body(), new BodyProfile(), []];
    for (const text of texts.filter(Boolean)) {
      const usual = body.read(text).nodes?.map((node) => profile.observe(body, node));
      if (!usual?.every(Boolean)) oddLengths.push(Buffer.byteLength(text));
    }
    const rowsWith = async (day) => {
      const source = { column: 'body', beside: ['n'] };
      const { batches } = await stageBodyRows(database, source, profile.infer().columns, contextWith().signal, day);
      const rows = [];
      for (const sql of batches) {
        const result = await database.readAll(sql);
        const types = result.columnTypes().map(String);
        rows.push(...result.getRowObjects().map((values) => ({ values, types })));
      }
      if (batches[0].includes('json_transform')) plainDays++;
      return rows.sort((a, b) => Number(a.values.n - b.values.n));
    };
    days++;
    expect(await rowsWith({ profile: profile.save(), largestRow: 10, oddLengths })).toEqual(await rowsWith());
  };
  const texts = row.chain((bodies) => fc.array(bodies.chain(spoilt), { minLength: 3, maxLength: 12 }));
  await fc
    .assert(fc.asyncProperty(texts, check), { seed: 17, numRuns: 100, endOnFailure: true })
    .finally(() => database.close());
  expect(plainDays).toBeGreaterThan(days / 4);
});

test('a day has each row once, whichever way each of its bodies is typed', async () => {
  const settings = fresh({ org: 'o', bodies: true });
  putDay(
    settings,
    1,
    '{"a":1}',
    '{"a":22,"a":3}',
    '{"a":44444444}',
    '[{"a":5}]',
    `{"a":6,"b":"${'x'.repeat(20_000)}"}`,
    '7',
  );
  await recoverDirectly(settings);
  expect(await select(settings, 'SELECT a::int AS a, _index::int AS i, _rest FROM t ORDER BY a')).toEqual([
    { a: 1, i: null, _rest: null },
    { a: 3, i: null, _rest: '{"/a":22}' },
    { a: 5, i: 0, _rest: null },
    { a: 6, i: null, _rest: null },
    { a: 44444444, i: null, _rest: null },
  ]);
});

test('the schema depends on neither the order of bodies nor their days, even past the limits', () => {
  const crowds = [keyed(1200), keyed(300), `{"id":${keyed(300)}}`, `{"id":${keyed(300).replaceAll('k', 'j')}}`];
  const cases = fc
    .tuple(batches, fc.subarray(crowds))
    .map((parts) => parts.flat())
    .chain((texts) => fc.tuple(fc.constant(texts), fc.shuffledSubarray(texts, { minLength: texts.length })));
  const check = ([texts, shuffled]) => {
    const merged = new BodyProfile();
    for (const text of shuffled) merged.merge(JSON.parse(JSON.stringify(surveyOf([text]).save())));
    expect(JSON.stringify(merged.infer())).toBe(JSON.stringify(surveyOf(texts).infer()));
  };
  fc.assert(fc.property(cases, check), { seed: 7, numRuns: 40 });
  expect(Object.keys(surveyOf([keyed(1200)]).infer().columns)).toHaveLength(500);
});

test('types widen across runs and organisations, and only changed days are surveyed', async () => {
  const [a, b] = [fresh({ org: 'a' }), fresh({ org: 'b' })];
  b.dest = a.dest;
  putDay(a, 1, '{"secret":"x","t":1,"event_id":7}', '5');
  await recoverDirectly({ ...a, bodies: true });
  putDay(b, 2, '[{"secret":2,"t":1.5},{"t":2,"t":3}]');
  const surveyed = [];
  const report = ({ stage, object }) => stage === 'profile the bodies' && surveyed.push(object);
  const summary = await recoverDirectly(b, contextWith({ report }));
  expect(surveyed).toEqual(['b/2024-04-02']);
  expect(await select(a, 'select org_id, _index, secret, t, body_event_id id, _rest from t order by 1, 2')).toEqual([
    { org_id: 'a', _index: null, secret: '"x"', t: 1, id: 7, _rest: null },
    { org_id: 'b', _index: 0, secret: '2', t: 1.5, id: null, _rest: null },
    { org_id: 'b', _index: 1, secret: null, t: 3, id: null, _rest: '{"/t":2}' },
  ]);
  expect(problemLines(summary)).toEqual([expect.stringMatching(/1 a JSON scalar.*1 place/)]);
  expect(JSON.stringify(summary)).not.toContain('secret');
  expect(JSON.parse(await printedSchema(a)).conflicts).toEqual([{ path: '/secret', cause: 'integers and strings' }]);

  // Text and JSON text are both VARCHAR, so only the schema tells that the first day is outdated.
  putDay(a, 3, '{"s":"x"}');
  await recoverDirectly(a);
  putDay(a, 4, '{"s":1}');
  await recoverDirectly(a);
  expect(await select(a, 'select s from t where s is not null order by date')).toEqual([{ s: '"x"' }, { s: '1' }]);
}, 60_000);

test('a printed schema pins the columns, and what does not fit is kept and counted', async () => {
  const settings = fresh();
  putDay(settings, 1, '{"t":1,"p":{"x":[1]}}');
  await recoverDirectly({ ...settings, bodies: true });
  const bodySchema = join(root, 'schema.json');
  writeFileSync(bodySchema, await printedSchema(settings));
  putDay(settings, 2, '{"t":1.50,"p":{"x":[2,"3"],"y/":true}}');
  const summary = await recoverDirectly({ ...settings, bodySchema });
  expect(summary.modules[0].notice).toMatch(/_rest: 1 row\./);
  expect(await select(settings, 'select t, p.x[1] x, _rest from t order by date')).toEqual([
    { t: 1, x: 1, _rest: null },
    { t: null, x: 2, _rest: '{"/t":1.50,"/p/x/1":"3","/p/y~1":true}' },
  ]);
  writeFileSync(bodySchema, '{"columns":{"p":{"x":"float"}}}');
  await expect(recoverDirectly({ ...settings, bodySchema })).rejects.toThrow(/schema.json: \/p\/x must be boolean/);
}, 60_000);

describeWithShared('data/event-hubs')('real Capture files', () => {
  test('give typed columns', async () => {
    const settings = fresh({ format: 'event-hubs' });
    const files = ['cosh/54.avro', 'cosh/empty.avro', 'usql/EHC.avro', 'cjoakim/54.avro', 'cjoakim/24.avro'];
    for (const [partition, file] of files.entries()) {
      put(
        settings,
        `ns/hub/${partition}/2020/06/12/18/32/00.avro`,
        readFileSync(join(SHARED, 'data/event-hubs', file)),
      );
    }
    const { modules } = await recoverDirectly(settings);
    expect(modules).toMatchObject([{ status: 'SUCCESS', rows: 411, notice: expect.stringContaining('677 not JSON') }]);
    const { columns, conflicts } = JSON.parse(await printedSchema(settings));
    expect(conflicts).toEqual([]);
    const order = 'order by partition_id, sequence_number';
    const sent = await selectFrom(settings.dest, 'events', `select body from t where json_valid(body) ${order}`);
    const rows = await select(settings, `select to_json(r)::varchar j from (from t) r ${order}`);
    // One producer writes TIMESTAMP and another timestamp.
    expect(Object.keys(columns)).toEqual(expect.arrayContaining(['TIMESTAMP', 'timestamp']));
    const renamed = (text) => JSON.parse(text.replace(/"TIMESTAMP_[\da-f]{6}":/, '"TIMESTAMP":'));
    expect(rows.map(({ j }) => renamed(j))).toMatchObject(sent.map(({ body }) => JSON.parse(body)));
    expect(Object.values(columns)).toContain('double');
  }, 60_000);
});
