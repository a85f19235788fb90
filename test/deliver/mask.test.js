import { createHmac } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { exportEvents, report } from '../../dist/client/api.js';
import { messageOptionsOf } from '../../dist/client/config/message-options.js';
import { editValue } from '../../dist/codecs/json/edit.js';
import { parsePattern } from '../../dist/codecs/json/path.js';
import { editFor } from '../../dist/deliver/mask/modes.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { captured, container } from '../support/capture.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { eventsOf } from '../support/replay.js';
import { eventsOfMessage } from '../support/ses-events.js';
import { sql } from '../support/sql.js';

const root = scratchFolder();
const PAN = '4111111111111111';
const hmacOf = (text) => createHmac('sha256', 'k3y').update(text).digest('hex');
const masked = (json, path, mode) =>
  String(editValue(Buffer.from(json), parsePattern(path, ''), editFor(mode, 'k3y')) ?? json);
beforeAll(() => void Object.assign(process.env, { SALVAGE_MASK_KEY: 'k3y' }));

async function tableOf(objects, more) {
  const folder = mkdtempSync(join(root, 'case-'));
  const settings = { source: writeObjects(join(folder, 'source'), objects), dest: join(folder, 'dest'), ...more };
  return { dest: settings.dest, folder, runId: (await recoverDirectly(settings)).runId };
}

test.each([
  [`{ "a" : 1.50, "pan" : "${PAN}" }`, 'pan', 'last4', '{ "a" : 1.50, "pan" : "************1111" }'],
  [`{"pan":${PAN}9999}`, 'pan', 'last4', '{"pan":"****************9999"}'],
  ['{"pin":"1234","n":null}', '.*', 'last4', '{"pin":"****","n":null}'],
  ['{"name":"\\u005ao\u00eb 😀😀"}', 'name', 'last4', '{"name":"**\u00eb 😀😀"}'],
  [`{"pan":"${PAN}","b":${PAN}}`, '.*', 'hmac', `{"pan":"${hmacOf(PAN)}","b":"${hmacOf(PAN)}"}`],
  ['{"pan":"11111","p\\u0061n":"22222"}', 'pan', 'last4', '{"pan":"*1111","p\\u0061n":"*2222"}'],
  ['{"c":[{"pan":"11111"},[{"pan":"22222"}],3]}', 'c.pan', 'last4', '{"c":[{"pan":"*1111"},[{"pan":"*2222"}],3]}'],
  ['{"c":["11111","22222"]}', 'c[1]', 'last4', '{"c":["11111","*2222"]}'],
  ['{"c":{"x":["11111"],"y":true}}', 'c', 'last4', '{"c":{"x":["*1111"],"y":"****"}}'],
  ['{"c":"{\\"pan\\": \\"11111\\"}"}', 'c.pan', 'last4', '{"c":"{\\"pan\\": \\"*1111\\"}"}'],
  [JSON.stringify({ c: '{"pan":"11111","h":"A' }), 'c.pan', 'last4', JSON.stringify({ c: `${'*'.repeat(17)}":"A` })],
  [JSON.stringify({ c: '{"pan":"11111"}{}', d: 1 }), 'c.pan', 'drop', '{"d":1}'],
  [JSON.stringify({ c: '[sic] a remark' }), 'c.pan', 'drop', '{"c":"[sic] a remark"}'],
  [
    JSON.stringify({ c: JSON.stringify('{"pan":"11111"}') }),
    'c.pan',
    'last4',
    JSON.stringify({ c: JSON.stringify('{"pan":"*1111"}') }),
  ],
  ['{ "a": 1, "b": 2, "c": 3 }', 'a', 'drop', '{ "b": 2, "c": 3 }'],
  ['{ "a": 1, "b": 2, "c": 3 }', 'c', 'drop', '{ "a": 1, "b": 2 }'],
  ['{"c":[1,2]}', 'c[*]', 'drop', '{"c":[]}'],
])('%s with %s=%s', (json, path, mode, expected) => expect(masked(json, path, mode)).toBe(expected));

test('dropping a key leaves the JSON that deleting it gives', () => {
  const object = fc.dictionary(fc.constantFrom('a', 'b', 'c', 'd'), fc.jsonValue({ maxDepth: 2 }));
  const property = fc.property(object, fc.nat(2), (value, indent) => {
    const json = JSON.stringify({ top: value }, null, indent);
    const { b: _, ...rest } = JSON.parse(json).top;
    expect(JSON.parse(masked(json, 'top.b', 'drop'))).toEqual({ top: rest });
  });
  fc.assert(property, { seed: 16, numRuns: 300 });
});

test.each([
  [{ mask: 'data.pan' }, /must be a path, "=" and drop, last4 or hmac/],
  [{ mask: 'data.pan=hide' }, /must be a path/],
  [{ mask: ',' }, /must be a path/],
  [{ mask: 'a..b=drop' }, /is not a path/],
  [{ mask: 'a=drop,$.a=hmac' }, /names a twice/],
  [{ mask: 'a=hmac', maskKeyEnv: 'the s3cret' }, /^(?!.*s3cret).*name of an environment variable/],
])('%j is refused', (settings, message) => expect(() => messageOptionsOf(settings)).toThrow(message));

describe('a Pismo table', () => {
  const TIME = '2024-04-01T10:00:00';
  const payment = (id, amount) => event(id, TIME, { card: { pan: PAN, cvv: '737' }, amount });
  const mask = ['data.card.pan=last4', 'data.card.cvv=drop'];
  let table;
  beforeAll(async () => {
    const records = [
      payment('a', 1),
      event('b', TIME),
      payment('a', 2),
      `{"event_id":"c","data":{"card":{"pan":"${PAN}"`,
    ];
    table = await tableOf({ [pismoKey(TIME)]: records.join('\n') });
  });

  test.each([{ as: 'jsonl' }, { as: 'jsonl', body: 'row' }, { as: 'csv' }, { as: 'parquet' }, { layout: 'execution' }])(
    'is exported masked with %j',
    async (form) => {
      const out = mkdtempSync(join(root, 'out-'));
      const result = await exportEvents({ dest: table.dest, out, mask, run: table.runId, ...form });
      expect(result.masked.map(({ events }) => events)).toEqual([1, 1]);
      const [file] = filesBelow(out).map((name) => join(out, name));
      const text = file.endsWith('.parquet')
        ? JSON.stringify(await sql(`SELECT COLUMNS(*)::VARCHAR FROM '${file}'`))
        : readFileSync(file, 'utf8');
      expect(text).toContain('************1111');
      expect(text).not.toMatch(/41111|cvv|_shape/);
    },
  );

  test('refuses a path that matches nothing, and a missing key, before it writes', async () => {
    const out = join(table.folder, 'never.jsonl');
    await expect(exportEvents({ dest: table.dest, out, mask: [...mask, 'data.card.PAN=drop'] })).rejects.toThrow(
      /data.card.PAN matches nothing/,
    );
    await expect(
      exportEvents({ dest: table.dest, out, mask: 'data.card.pan=hmac', maskKeyEnv: 'UNSET' }),
    ).rejects.toThrow(/is not set/);
    await expect(
      exportEvents({ dest: table.dest, out: join(table.folder, 'raw'), rejects: true, mask }),
    ).rejects.toThrow(/takes no --mask/);
    await expect(report({ dest: table.dest, html: out, mask: 'card.pan=drop' })).rejects.toThrow(/matches nothing/);
    expect(existsSync(out)).toBe(false);
  });

  test('takes the order from the masked value', async () => {
    const settings = { dest: table.dest, orderBy: 'data.card.pan' };
    expect((await eventsOf({ ...settings, mask: 'data.card.pan=hmac' })).map(({ group }) => group)).toEqual([
      hmacOf(PAN),
      undefined,
    ]);
    await expect(eventsOf({ ...settings, mask: 'data.card=drop' })).rejects.toThrow(/has a value in no event/);
  });

  test("has its rejects' samples withheld from the page, and its conflicts masked", async () => {
    const html = join(table.folder, 'page.html');
    expect(JSON.stringify(await report({ dest: table.dest, html }))).toContain(PAN);
    const figures = await report({ dest: table.dest, html, mask });
    const page = readFileSync(html, 'utf8');
    expect(JSON.stringify(figures) + page).not.toMatch(/41111|cvv/);
    expect(page).toMatch(/\*1111.*amount.*:2/);
    expect(page).toContain('Its bytes are withheld');
  });
});

test("a path starts at the record and at a column that is a part of it, and reaches a column's copy of the value", async () => {
  const columns = [
    { name: 'pan', path: 'cards[0].pan', type: 'text' },
    { name: 'number', path: 'cards[0].pan', type: 'int64' },
  ];
  const record = { id: 'outer-id', data: { id: 'inner-id' }, cards: [{ pan: PAN }] };
  const { dest, folder } = await tableOf(
    { 'a.json': JSON.stringify(record) },
    { format: 'json', idField: 'id', columns },
  );
  expect(JSON.parse((await eventsOf({ dest, mask: 'data.id=drop' }))[0].text)).toEqual({ ...record, data: {} });
  for (const [index, mask] of ['cards.pan=last4', 'pan=last4', 'cards[*]=last4'].entries()) {
    const out = join(folder, `${index}.parquet`);
    await exportEvents({ dest, out, mask });
    expect(await sql(`SELECT event_id, pan, number, data LIKE '%41111%' AS leaks FROM '${out}'`)).toEqual([
      { event_id: 'outer-id', pan: '************1111', number: null, leaks: false },
    ]);
  }
});

test('an SES row is masked in each column of the value, and a path that is not in the row is refused', async () => {
  const { dest } = await tableOf(
    { '2024/04/01/23/a': eventsOfMessage(3).map((record) => JSON.stringify(record)) },
    { format: 'ses' },
  );
  const rows = await eventsOf({ dest, mask: 'to=hmac,*.*.emailAddress=drop' });
  expect(rows.map(({ text }) => text).join()).not.toContain('@example.org');
  expect(JSON.parse(rows[0].text).to).toEqual([expect.stringMatching(/^[0-9a-f]{64}$/)]);
  await expect(eventsOf({ dest, mask: 'mail.destination=drop' })).rejects.toThrow(/matches nothing/);
  expect(
    JSON.parse((await eventsOf({ dest, body: 'original', mask: 'mail.destination=drop' }))[0].text).mail,
  ).not.toHaveProperty('destination');
});

test('an Event Hubs body is masked inside its gzip, and one that is not JSON is refused', async () => {
  const body = `{"pan":"${PAN}"}`;
  const file = container([
    [
      captured(0, body, { Properties: { card: { string: PAN } } }),
      captured(1, gzipSync(body)),
      captured(2, `pan=${PAN}`),
      captured(3, '{"properties":{"card":"gold"}}'),
    ],
  ]);
  const { dest } = await tableOf({ 'ns/hub/0/2024/04/01/10/05/00.avro': file }, { format: 'event-hubs' });
  const settings = { dest, mask: 'pan=last4,properties.card=last4' };
  for (const form of ['original', 'row'])
    await expect(eventsOf({ ...settings, body: form })).rejects.toThrow(/event 0:2:hub:ns is not JSON/);
  const where = 'sequence_number < 2';
  const [plain, zipped] = await eventsOf({ ...settings, where, body: 'original' });
  expect([plain.text, `${gunzipSync(zipped.message)}`, plain.properties.card]).toEqual(
    [body, body, PAN].map((text) => text.replace(PAN, '************1111')),
  );
  const row = JSON.parse((await eventsOf({ ...settings, where }))[1].text);
  expect(row.body + gunzipSync(Buffer.from(row.body_bytes, 'base64'))).not.toContain('41111');
});
