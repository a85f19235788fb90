import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { exportEvents, query } from '../../dist/client/api.js';
import { createDestination } from '../../dist/ledger/destination.js';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { openStore } from '../../dist/stores/open.js';
import { pismoKey, writeObjects } from '../support/archive.js';
import { captured, container } from '../support/capture.js';
import { scratchFolder } from '../support/cli.js';
import { compactDirectly, recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { eventsOf } from '../support/replay.js';
import { eventsOfMessage } from '../support/ses-events.js';
import { findingsIn } from '../support/small-table.js';

const root = scratchFolder();

/** With `isOld`, the destination reads as the first release did, and so keeps no shapes. */
async function tableOf(objects, { isOld, ...more } = {}) {
  const folder = mkdtempSync(join(root, 'case-'));
  const settings = { source: writeObjects(join(folder, 'source'), objects), dest: join(folder, 'dest'), ...more };
  if (isOld)
    await createDestination(
      ledgerOf(await openStore({ url: settings.dest })),
      { format: more.format ?? 'pismo' },
      '20240101-000000000000',
    );
  return { ...settings, summary: await recoverDirectly(settings), settings };
}

const textsOf = async (settings) => (await eventsOf(settings)).map(({ text }) => text).sort();
const inSns = (text) =>
  JSON.stringify({
    Type: 'Notification',
    MessageId: 'm',
    TopicArn: 'arn:aws:sns:us-east-1:012345678901:t',
    Message: text,
  });

const space = fc.oneof({ weight: 6, arbitrary: fc.constant('') }, fc.constantFrom(' ', '\t', '  ', '\n', '\r\n'));
const escaped = (text) =>
  `"${text
    .split('')
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join('')}"`;
const anyText = fc.string({ unit: 'binary', maxLength: 8 });
const string = fc.oneof(
  anyText.map(JSON.stringify),
  anyText.map(escaped),
  fc.constantFrom('"a\\/b"', '""', '"$&$1"', '"2"'),
);
const scalar = fc.oneof(string, fc.constantFrom('null', '2', '2.0', '-0', '1E3'));
const anyValue = fc.oneof(
  scalar,
  fc.jsonValue({ maxDepth: 2 }).map(JSON.stringify),
  fc.constantFrom('{ "a" : 10.10 }', '[1,\n2]'),
);
const epoch = fc.constantFrom(
  '1712000000000',
  '"1712000000000"',
  '"0012"',
  '0',
  '-0',
  '1.712e12',
  '12.0',
  '9007199254740993',
  '"\\u0031"',
  'null',
);
const FIELDS = {
  ...{ cid: scalar, org_id: scalar, event_type: scalar, domain: scalar, schema_version: scalar, arrival_epoch: epoch },
  ...{ timestamp: fc.constantFrom('"2024-04-01T10:00:00Z"', '"2024-04-01T10:00:00\\u002e5Z"', 'null'), data: anyValue },
};
const known = Object.entries(FIELDS).map(([key, value]) => fc.tuple(fc.constant(`"${key}"`), value));
const other = fc.oneof(
  fc.tuple(fc.constantFrom('"_wrappers"', '""', '"note"', '"_shape"'), anyValue),
  fc.tuple(fc.constant(escaped('cid')), scalar),
  ...known,
);
const plain = fc.tuple(
  ...Object.keys(FIELDS).map((key) => fc.constantFrom('null', '1', '"1"', '"007"').map((value) => [`"${key}"`, value])),
);
const members = fc.oneof(
  plain,
  plain,
  fc.tuple(fc.tuple(...known), fc.array(other, { maxLength: 3 })).map((both) => both.flat()),
);

/** Gives the text for an id. Runs of plain ones take the kernel's path. */
const envelope = members
  .chain((all) => fc.tuple(fc.shuffledSubarray(all), fc.nat(), fc.infiniteStream(space)))
  .map(([chosen, at, spaces]) => (id) => {
    const gap = () => spaces.next().value;
    const all = chosen.toSpliced(at % (chosen.length + 1), 0, ['"event_id"', id]);
    return `{${all.map(([key, value]) => `${gap()}${key}${gap()}:${gap()}${value}${gap()}`)}}`;
  });

test.each(['snappy', 'zstd'])(
  'any Pismo envelope comes back byte for byte from %s, with the source deleted',
  async (compression) => {
    const property = fc.asyncProperty(
      fc.array(fc.array(envelope, { minLength: 150, maxLength: 300 }), { minLength: 3, maxLength: 3 }),
      async (objects) => {
        let serial = 0;
        const idOf = () =>
          [`"e${++serial}"`, `"e${serial}"`, `${serial}`, `"\\u0065${serial}"`][
            serial % 29 < 27 ? 0 : 2 + (serial % 2)
          ];
        const [first, second, wrapped] = objects.map((all) => all.map((textFor) => textFor(idOf())));
        const { source, dest, settings, summary } = await tableOf(
          {
            [pismoKey('2024-04-01T10:00:00')]: first.join(''),
            [pismoKey('2024-04-01T11:00:00')]: gzipSync([...first.slice(0, 9), ...second].join('\n')),
            [pismoKey('2024-04-01T12:00:00')]: wrapped.map(inSns).join('\n'),
          },
          { compression, packMb: 0 },
        );
        const all = [...first, ...second, ...wrapped];
        expect(summary).toMatchObject({ written: all.length, duplicates: 9, rejected: 0 });
        expect(await findingsIn(dest)).toEqual([]);
        await compactDirectly(settings);
        rmSync(source, { recursive: true });
        expect(await textsOf({ dest })).toEqual(all.toSorted());

        const out = join(dest, '../out.jsonl');
        await exportEvents({ dest, out });
        const lines = new Set(readFileSync(out, 'utf8').split('\n'));
        expect(all.filter((text) => !/[\r\n]/.test(text) && !lines.has(text))).toEqual([]);
        expect(lines.size).toBe(all.length + 1);
      },
    );
    await fc.assert(property, { seed: 16, numRuns: 4, endOnFailure: true });
  },
);

const ODD =
  '{"data":{"a":1.50}, "cid":null,"schema_version":"2","event_id":"\\u0061","timestamp":"2024-04-01T10:00:00Z"}';
const REBUILT = '{"event_id":"a","schema_version":2,"timestamp":"2024-04-01T10:00:00Z","data":{"a":1.50}}';
const KEY = pismoKey('2024-04-01T10:00:00');

test("a key is the first release's, a copy in another layout is no conflict, and the shape is in no view", async () => {
  const { dest, summary } = await tableOf({ [KEY]: [ODD, ODD.replace(', ', ',')] });
  expect(summary).toMatchObject({ written: 1, duplicates: 1, conflicts: 0 });
  const key = createHash('sha256').update(`"a"${REBUILT}`).digest('hex').slice(0, 32);
  for (const more of [{}, { body: 'row' }, { mask: 'data.a=drop' }])
    expect((await eventsOf({ dest, ...more }))[0].key).toBe(key);
  expect(await query('from events', { dest })).not.toHaveProperty('0._shape');
  expect(await textsOf({ dest, body: 'row' })).toEqual([expect.not.stringContaining('_shape')]);
});

test('an export says where it took line breaks out', async () => {
  const { dest } = await tableOf({ [KEY]: ODD.replace(', ', ',\n ') });
  const heard = [];
  await exportEvents({ dest, out: join(dest, '../out.jsonl'), log: (line) => heard.push(line) });
  expect(heard.join()).toMatch(/Line breaks were taken out of 1 event/);
});

describe('a table of the first release', () => {
  test('reads the source by key and offset, and says so where it cannot', async () => {
    const [b, c] = ['b', 'c'].map((id) => ODD.replace('\\u0061', id));
    const later = pismoKey('2024-04-01T11:00:00');
    const { source, dest } = await tableOf({ [KEY]: ODD, [later]: gzipSync(inSns(b) + inSns(c)) }, { isOld: true });
    expect(await textsOf({ dest })).toEqual([ODD, b, c]);

    renameSync(source, `${source}-moved`);
    expect(await textsOf({ dest, source: `${source}-moved` })).toEqual([ODD, b, c]);
    renameSync(`${source}-moved`, source);
    writeObjects(source, { [KEY]: ODD.replace('1.50', '9.50') });
    const events = await eventsOf({ dest });
    expect(events.map(({ text }) => text)).toEqual([REBUILT, b, c]);
    expect(events.tally).toEqual({
      inexact: 1,
      notices: [expect.stringMatching(/1 event could only.*-a: It has changed/)],
    });
    await expect(eventsOf({ dest, body: 'original' })).rejects.toThrow(/own bytes of the event a .*Leave out --body/);
  });
});

describe('SES', () => {
  const records = [0, 1, 2, 3, 4, 5, 6].flatMap(eventsOfMessage).map((record, n) => {
    const { bounce } = record;
    const text = JSON.stringify({ ...record, ...(bounce && { bounce: JSON.stringify(bounce) }), more: n }, null, n % 3);
    return n % 2 ? text.replaceAll('/', '\\/').replace('0100018e', '\\u0030100018e') : text;
  });
  const objects = { '2024/04/01/23/a': records.slice(0, 9), '2024/04/01/23/b': records.slice(9).map(inSns) };

  test('gives its records, under keys that outlast a rollback', async () => {
    const { source, dest, settings } = await tableOf(objects, { format: 'ses' });
    const keys = (await eventsOf({ dest })).map(({ key }) => key);
    await rollbackDirectly(settings, { from: '2024-01-01' });
    expect(await findingsIn(dest)).toEqual([]);
    rmSync(source, { recursive: true });
    expect(await textsOf({ dest, body: 'original' })).toEqual(records.toSorted());
    expect((await eventsOf({ dest, body: 'original' })).map(({ key }) => key)).toEqual(keys);
    expect(new Set(keys).size).toBe(records.length);
    expect(JSON.parse((await textsOf({ dest }))[0])).toHaveProperty('event_class');
  });

  test('of the first release gives them from the source, and nothing else in their place', async () => {
    const { source, dest } = await tableOf(objects, { format: 'ses', isOld: true });
    expect(await textsOf({ dest, body: 'original' })).toEqual(records.toSorted());
    rmSync(source, { recursive: true });
    await expect(eventsOf({ dest, body: 'original' })).rejects.toThrow(/read from the source.*--body row/);
  });
});

test('Event Hubs gives the body and its properties, under keys that outlast a rollback', async () => {
  const bodies = [Buffer.from('\ufeff{"a": 1}'), Buffer.of(0xff, 0), gzipSync('{"b":2}'), Buffer.alloc(0)];
  const Properties = { kind: { string: 'pay' }, big: { long: 2n ** 60n + 1n }, none: null };
  const file = container([bodies.map((body, n) => captured(n, body, n === 0 ? { Properties } : {}))]);
  const { dest, settings } = await tableOf({ 'ns/hub/0/2024/04/01/10/05/00.avro': file }, { format: 'event-hubs' });
  const before = await eventsOf({ dest });
  await rollbackDirectly(settings, { from: '2024-01-01' });
  const events = await eventsOf({ dest, body: 'original' });
  expect(events.map(({ message }) => Buffer.from(message))).toEqual(bodies);
  expect(events.map(({ properties }) => properties)).toEqual([
    { kind: 'pay', big: '1152921504606846977' },
    undefined,
    undefined,
    undefined,
  ]);
  expect(events.map(({ key }) => key)).toEqual(before.map(({ key }) => key));
});
