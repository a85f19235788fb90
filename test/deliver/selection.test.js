import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { comparisonOf, differenceOf } from '../../dist/audit/diff.js';
import { withSelection } from '../../dist/client/app/selection.js';
import { Messages } from '../../dist/deliver/selection/message.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly } from '../support/direct.js';
import { sql } from '../support/sql.js';

const root = scratchFolder();
const dest = join(root, 'dest');
const source = join(root, 'source');
const [A, B, C, OLD, ALIEN] = [1, 2, 3, 4, 5].map((n) => `abcdef0${n}-1111-4222-8333-444444444444`);
const LONG = '123456789012345678';
const FULL =
  `{"event_id":"${A}","cid":"=1+1","org_id":"TN-X","event_type":"t","domain":"card","schema_version":1,` +
  '"arrival_epoch":1712050000000,"timestamp":"2024-04-02T10:00:03Z","data":{"n": 10.10,\n"big":9007199254740993123},"new":[1.0]}';
const DAY = { dest, from: '2024-04-02', to: '2024-04-02' };
let runId;

beforeAll(async () => {
  writeObjects(source, {
    [pismoKey('2024-04-01T10:00:00')]: [OLD, LONG, '007'].map((id) => event(id, '2024-04-01T10:00:00')),
    [pismoKey('2024-04-02T10:00:00')]: [FULL, event(C, '2024-04-02T10:00:01'), event(B, '2024-04-02T10:00:01')],
  });
  ({ runId } = await recoverDirectly({ source, dest }));
});

const eventsOf = (settings) =>
  withSelection(settings, { log() {} }, async (selection) => {
    const events = [];
    for await (const { id, time, message } of (await Messages.of(selection)).events())
      events.push({ id, time, text: `${Buffer.from(message)}` });
    expect(selection.count).toBe(events.length);
    return events;
  });

let serial = 0;
function listOf(content) {
  const path = join(root, `list-${serial++}`);
  writeFileSync(path, content);
  return path;
}
const diff = (content, more) => withSelection({ ...DAY, have: listOf(content), ...more }, { log() {} }, differenceOf);

describe('a selection', () => {
  test('gives the events as they were, by time and then by place', async () => {
    const events = await eventsOf(DAY);
    expect(events.map(({ id }) => id)).toEqual([C, B, A]);
    expect(events[2]).toEqual({ id: A, time: Date.parse('2024-04-02T10:00:03Z'), text: FULL });
  });

  test('narrows by exact time, run and condition', async () => {
    expect(await eventsOf({ ...DAY, to: '2024-04-02T10:00:03Z', run: runId, org: ORG })).toHaveLength(2);
    expect(await eventsOf({ ...DAY, where: "domain = 'card' OR event_id = '007' -- why" })).toHaveLength(1);
  });

  test.each(['true) OR (true', 'true; SELECT 1', 'true LIMIT 1', 'nope = 1'])('refuses --where %s', (where) =>
    expect(eventsOf({ ...DAY, where })).rejects.toThrow(/--where must be one SQL expression/),
  );

  test('gives records with no identity distinct ids, also inside one wrapper', async () => {
    const records = ['{"a": 1.0}', '{"a": 1.0}', '{"a":2}'];
    const wrapper = JSON.stringify({ errorCode: 'x', attemptsMade: 1, rawData: btoa(records.join('')) });
    const settings = { source: writeObjects(join(root, 'json'), { 'a.json': wrapper }), dest: join(root, 'json-dest') };
    await recoverDirectly({ ...settings, format: 'json' });
    const events = await eventsOf({ dest: settings.dest });
    expect(events.map(({ text }) => text).sort()).toEqual(records);
    expect(new Set(events.map(({ id }) => id)).size).toBe(3);
  });
});

describe('the warnings of a selection', () => {
  const settings = { source: join(root, 'repeats'), dest: join(root, 'repeats-dest') };
  const [first, second, third] = [1, 2, 3].map((day) => `2024-04-0${day}T10:00:00`);
  beforeAll(() => {
    writeObjects(settings.source, {
      [pismoKey(first)]: [event('daily', first), event('pay', first, { amount: 10 })],
      [pismoKey(first, 'a', 'other')]: [event('pay', first)],
      [pismoKey(second)]: [event('daily', first), event('pay', second, { amount: 99 }), event('plain', second)],
      [pismoKey(third)]: [event('daily', first)],
    });
    return recoverDirectly(settings);
  });

  async function warningsOf(more) {
    const lines = [];
    await withSelection({ dest: settings.dest, ...more }, { log: (line) => lines.push(line) }, async () => {});
    return lines.filter((line) => /conflict|further row/.test(line));
  }

  test('name a conflict whose kept copy lies outside the window', async () => {
    expect(await warningsOf({ from: '2024-04-02T10:00', to: '2024-04-02T11:00' })).toEqual([
      expect.stringMatching(/^Warning: The archive has 1 conflict near the window/),
    ]);
  });

  test('name a conflict that lies outside the window of its kept copy, and no other', async () => {
    expect(await warningsOf({ from: '2024-04-01T10:00', to: '2024-04-01T11:00' })).toContainEqual(
      expect.stringMatching(/^Warning: The archive has 1 conflict near the window/),
    );
    expect(await warningsOf({ from: '2024-04-02T12:00', to: '2024-04-02T13:00' })).toEqual([]);
  });

  test('name the second row of an event, but not the same id in another organisation', async () => {
    expect(await warningsOf()).toContainEqual(expect.stringContaining('includes 1 further row of an id'));
    expect(await warningsOf({ where: "event_id = 'pay'" })).not.toContainEqual(expect.stringContaining('further row'));
  });
});

test('a listed id is ambiguous where an event of another day has it too, but not one of another organisation', async () => {
  const settings = { source: join(root, 'reused'), dest: join(root, 'reused-dest') };
  const [first, later] = ['2024-04-01T10:00:00', '2024-04-05T10:00:00'];
  writeObjects(settings.source, {
    [pismoKey(first)]: [event('pay', first, { amount: 100 }), event('alone', first)],
    [pismoKey(first, 'a', 'other')]: [event('fee', first)],
    [pismoKey(later)]: [event('pay', later, { amount: 999 }), event('fee', later)],
  });
  await recoverDirectly(settings);
  const have = join(root, 'reused.txt');
  writeFileSync(have, 'pay\nfee\n');
  const compare = (more) => withSelection({ dest: settings.dest, have, ...more }, { log() {} }, comparisonOf);
  expect(await compare({ from: '2024-04-05' })).toMatchObject({ events: 2, missing: 0, ambiguous: 1 });
  expect(await compare({ where: "data like '%999%'" })).toMatchObject({ events: 1, missing: 0, ambiguous: 1 });
  expect(await compare({ where: "event_id = 'alone'" })).not.toHaveProperty('ambiguous');
  const lines = [];
  await withSelection(
    { dest: settings.dest, have, from: '2024-04-05' },
    { log: (line) => lines.push(line) },
    async () => {},
  );
  expect(lines).toContainEqual(expect.stringMatching(/^Warning: .* differ under 1 shared id/));
});

describe('a list with an id that the table has only elsewhere', () => {
  const settings = { source: join(root, 'wider'), dest: join(root, 'wider-dest') };
  const [first, later] = ['2024-04-01T10:00:00', '2024-04-05T10:00:00'];
  let consumer;
  beforeAll(async () => {
    writeObjects(settings.source, {
      [pismoKey(first)]: [event('pay', first, { amount: 100 }), event('earlier', first)],
      [pismoKey(later)]: [event('pay', later, { amount: 999 }), event('fee', later, { amount: 1 })],
      [pismoKey(later, 'a', 'other')]: [event('fee', later, { amount: 2 }), event('theirs', later)],
    });
    await recoverDirectly(settings);
    consumer = await startConsumer();
  });
  afterAll(() => consumer.stop());

  test.each([
    [[], undefined],
    [['earlier'], 1],
    [['theirs'], 1],
    [['earlier', 'theirs'], 2],
    [['unknown'], undefined],
  ])('could mean an event there: with %j, the ambiguous ids are %s', async (more, ambiguous) => {
    consumer.answer = () => ({ status: 200, text: JSON.stringify(['pay', 'fee', ...more]) });
    const asked = { dest: settings.dest, have: consumer.url, org: ORG, from: '2024-04-05', to: '2024-04-05' };
    const comparison = await withSelection(asked, { log() {} }, comparisonOf);
    expect([comparison.missing, comparison.ambiguous]).toEqual([0, ambiguous]);
  });
});

describe('a list of ids', () => {
  const ids = [A, OLD, ALIEN];
  const lines = (line, end = '\n') => ids.map(line).join(end) + end;
  const EXPECTED = { events: 3, missing: 2, notInArchive: 1 };

  test.each(
    Object.entries({
      'bare, with repeats and blanks': `\n${lines((id) => ` ${id} \r`, '\r')}${A}`,
      'UTF-16 with a title': Buffer.from(
        `\ufeffOur ids, April 2024\r\n\r\nn\tEvent ID\r\n${lines((id, n) => `${n}\t${id}`, '\r\n')}`,
        'utf16le',
      ),
      'sep= and formulas': `\ufeffsep=;\nid;ref;note\n${lines((id, n) => `${n};="${id}";"a;\n""b"""`)}`,
      'no header, braced': lines((id, n) => `{${id.toUpperCase()}},${n}`),
      psql: ` n | ref\n---+-----\n${lines((id, n) => ` ${n} | ${id}`)}(3 rows)\n`,
      MySQL: `+----+\n| event_id |\n+----+\n${lines((id) => `| ${id} |`)}+----+\n3 rows in set (0.00 sec)\n`,
      'JSON lines, gzipped': gzipSync(lines((id, n) => JSON.stringify({ n, event: { ref: id } }))),
      'pasted, with a made-up name': `\`\`\`csv\n_c0\n${lines((id) => `\x1b[32m${id}\x1b[0m`)}\`\`\`\n`,
      'pasted JSON': `\`\`\`json\n// ours\n${lines((id) => JSON.stringify({ id }))}\`\`\`\n`,
      'a JSON array': JSON.stringify(ids, null, 1),
      'an array in an object': JSON.stringify({ ids }),
      'a long JSON number': `[${LONG},"${A}","${ALIEN}"]`,
    }),
  )('is read as %s', async (_, content) => {
    expect(await diff(content)).toMatchObject({ ...EXPECTED, samples: { missing: [C, B] } });
  });

  test('is read as Parquet', async () => {
    const path = join(root, 'ids.parquet');
    await sql(`COPY (SELECT 1 AS n, unnest(${JSON.stringify(ids).replaceAll('"', "'")})::UUID AS ref) TO '${path}'`);
    expect(await diff(readFileSync(path))).toMatchObject(EXPECTED);
  });

  test('with two columns of ids needs --id-column', async () => {
    const content = `child,parent\n${A},${B}\n`;
    await expect(diff(content)).rejects.toThrow(/columns 1 and 2 each hold/);
    expect((await diff(content, { idColumn: 'parent' })).samples).toEqual({ missing: [C, A], notInArchive: [] });
  });

  test.each([
    [`${A}\n1.23E+17\n`, /rounded numbers: 1, such as 1.23E\+17/],
    [`${A}\n123456789012345000\n`, /cut to 15 digits/],
    [`${A}\n7\n`, /leading zeros/],
    [`${ALIEN}\n`, /does not hold any id of the table/],
    ['event_id\n', /holds no ids/],
    [`${A}\n"${B}\n${C}\n`, /never closed/],
    [`{"id":"${A}"}\n{"id":`, /is damaged/],
  ])('is refused as %j', (content, message) => expect(diff(content)).rejects.toThrow(message));
});

describe('the commands', () => {
  const run = (verb, ...args) => salvage([verb, '--dest', dest, ...args], { home: root, cwd: root });

  test('diff counts, says its column and writes both lists', async () => {
    const have = listOf(`ref\n${A}\n${ALIEN}\n`);
    const { code, json, stderr } = await run(
      'diff',
      '--have',
      have,
      '--from',
      '2024-04-02',
      '--out',
      'lists',
      '--json',
    );
    expect([code, json.missing, json.notInArchive]).toEqual([0, 2, 1]);
    expect(stderr).toContain('2 distinct ids from column ref');
    expect(readFileSync(json.files.missing, 'utf8')).toBe(`${C}\n${B}\n`);
    expect(readFileSync(json.files.notInArchive, 'utf8')).toBe(`${ALIEN}\n`);
  });

  test('export writes an event a line, and replaces a file only with --yes', async () => {
    const out = join(root, 'out.jsonl');
    writeFileSync(out, 'mine');
    expect((await run('export', '--out', out)).code).toBe(2);
    expect(readFileSync(out, 'utf8')).toBe('mine');
    await run('export', '--out', out, '--where', "domain = 'card'", '--yes');
    expect(readFileSync(out, 'utf8')).toBe(`${FULL.replace('\n', '')}\n`);
  });

  test('export writes CSV that holds no formula, and Parquet', async () => {
    mkdirSync(join(root, 'folder'));
    await Promise.all([run('export', '--out', 'folder', '--format', 'csv'), run('export', '--out', 'folder')]);
    const cids = (file) => sql(`SELECT count(*)::INT AS n, max(cid) AS cid FROM '${join(root, 'folder', file)}'`);
    expect(await cids('events.csv')).toEqual([{ n: 6, cid: "'=1+1" }]);
    expect(await cids('events.parquet')).toEqual([{ n: 6, cid: '=1+1' }]);
  });

  test.each([join(dest, 'events', 'x.parquet'), source])('export keeps out of %#', async (out) => {
    expect(await run('export', '--out', out, '--yes')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('a place of its own'),
    });
  });

  test("export writes Pismo's layout", async () => {
    const { json } = await run('export', '--out', 'script', '--run', runId, '--layout', 'execution', '--json');
    expect(filesBelow(join(root, 'script'))).toHaveLength(2);
    expect(json.files[1]).toContain(`/execution_id=${runId}/org_id=${ORG}/date=2024-04-02/`);
    const [row] = await sql(`FROM read_parquet('${json.files[1]}', hive_partitioning = false) WHERE domain = 'card'`);
    expect(Object.keys(row)).toEqual(Object.keys(JSON.parse(FULL)).slice(0, 9));
    expect(row.org_id).toBe('TN-X');
    expect(await sql(`SELECT DISTINCT org_id FROM '${root}/script/**/*.parquet'`)).toEqual([{ org_id: ORG }]);
  });
});

test('Pismo events of one millisecond come in the order of their further digits', async () => {
  const times = ['00.0009', '00.0001000', '00', '00.00005', '00.001'].map((second) => `2024-04-01T10:00:${second}Z`);
  const texts = times.map((timestamp, n) =>
    JSON.stringify({ ...JSON.parse(event(`e${n}`, '2024-04-01T10:00:00')), timestamp }),
  );
  const settings = { source: join(root, 'fine'), dest: join(root, 'fine-dest') };
  writeObjects(settings.source, { [pismoKey('2024-04-01T10:00:00')]: texts });
  await recoverDirectly(settings);
  expect((await eventsOf({ dest: settings.dest })).map(({ id }) => id)).toEqual(['e2', 'e3', 'e1', 'e0', 'e4']);
});
