import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { verifyDestination } from '../../../dist/audit/verify/verify.js';
import { parseEnqueuedTime } from '../../../dist/formats/event-hubs/enqueued-time.js';
import { originOf } from '../../../dist/formats/event-hubs/origin.js';
import { describeWithShared, SHARED, writeObjects } from '../../support/archive.js';
import {
  CAPTURE_SCHEMA,
  captured,
  container,
  containerParts,
  readWithAvsc,
  SYNC,
  varint,
} from '../../support/capture.js';
import { scratchFolder } from '../../support/cli.js';
import { collect } from '../../support/collect.js';
import { contextWith, recoverDirectly } from '../../support/direct.js';
import { selectFrom } from '../../support/table.js';

const root = scratchFolder();
const format = 'event-hubs';
const read = (bytes, options) => collect(bytes, { format, ...options });
const numbersOf = ({ events }) => events.map(({ row }) => Number(row.sequence_number));
const reasonsOf = ({ rejects }) => rejects.map(({ reason }) => reason);

describeWithShared('data/event-hubs')('real files', () => {
  const pathOf = (name) => join(SHARED, 'data/event-hubs', name);
  const COUNTS = {
    'dxfrance/05': 1,
    'cosh/54.avro': 380,
    'cosh/empty.avro': 0,
    'usql/EHC.avro': 677,
    'cjoakim/54.avro': 21,
    'cjoakim/24.avro': 10,
  };
  const bare = (map) =>
    Object.fromEntries(Object.entries(map).map(([key, union]) => [key, String(union?.unwrap() ?? null)]));
  const parsed = (json) =>
    Object.fromEntries(Object.entries(JSON.parse(json)).map(([key, value]) => [key, String(value)]));

  test.each(Object.entries(COUNTS))('%s gives %i records, with the values that avsc reads', async (name, count) => {
    const { events, rejects } = await read(readFileSync(pathOf(name)), { sizes: [999] });
    expect([events.length, rejects]).toEqual([count, []]);
    const ours = events.map(({ row }) => [
      row.sequence_number,
      row.offset,
      Number(row.enqueued_time),
      parsed(row.system_properties),
      parsed(row.properties),
      row.body,
    ]);
    const theirs = (await readWithAvsc(pathOf(name))).map((record) => [
      ...[record.SequenceNumber, record.Offset, Date.parse(`${record.EnqueuedTimeUtc} UTC`)],
      ...[bare(record.SystemProperties), bare(record.Properties), record.Body.bytes.toString()],
    ]);
    expect(ours).toEqual(theirs);
  });

  test.each(['', '-deflate', '-snappy', '-zstd', '-sorted'])(
    'weather%s.avro, of another schema, gives its records as bodies',
    async (codec) => {
      const { events } = await read(readFileSync(pathOf(`apache-avro/weather${codec}.avro`)));
      expect(events.map(({ row }) => row.body).sort()).toEqual(
        readFileSync(pathOf('apache-avro/weather.json'), 'utf8').trim().split('\n').sort(),
      );
    },
  );

  test('a folder of them, with no layout in its keys, is recovered whole', async () => {
    const source = writeObjects(
      join(root, 'real'),
      Object.fromEntries(Object.keys(COUNTS).map((name) => [name, readFileSync(pathOf(name))])),
    );
    const dest = join(root, 'real-table');
    expect(await recoverDirectly({ source, dest, format })).toMatchObject({
      status: 'completed',
      records: 1089,
      written: 1089,
    });
    expect((await verifyDestination(contextWith(), { url: dest }, { deep: true })).findings).toEqual([]);
  });
});

test('longs keep all their bits, bodies keep their bytes, and unknown fields go to _extra', async () => {
  const schema = { ...CAPTURE_SCHEMA, fields: [{ name: 'New', type: 'long' }, ...CAPTURE_SCHEMA.fields.toReversed()] };
  const Properties = {
    big: { long: 2n ** 53n + 1n },
    raw: { bytes: Buffer.of(255) },
    half: { double: 0.5 },
    none: null,
  };
  const bodies = [null, '', Buffer.of(0xff), gzipSync('zipped')];
  const records = bodies.map((body, index) =>
    captured(2n ** 63n - 1n - BigInt(index), body, { New: -(2n ** 63n), Properties }),
  );
  const { events } = await read(container([records], { schema }));
  expect(events[0].row).toMatchObject({
    sequence_number: 2n ** 63n - 1n,
    properties: '{"big":9007199254740993,"raw":"/w==","half":0.5,"none":null}',
    _extra: '{"New":-9223372036854775808}',
  });
  expect(events.map(({ row }) => [row.body, row.body_bytes !== null])).toEqual([
    [null, false],
    ['', false],
    [null, true],
    ['zipped', true],
  ]);
});

test('properties are the same JSON by the quick way and the general one', async () => {
  const value = fc.oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    fc.nat().map(BigInt),
    fc.string(),
    fc.string({ unit: 'binary' }),
  );
  const property = fc.asyncProperty(
    fc.dictionary(fc.stringMatching(/^k.{0,9}$/), value, { maxKeys: 3 }),
    async (map) => {
      const entries = Object.entries(map);
      const Properties = Object.fromEntries(
        entries.map(([key, each]) => [key, typeof each === 'string' ? { string: each } : { long: each }]),
      );
      const expected = entries.map(
        ([key, each]) => `${JSON.stringify(key)}:${typeof each === 'string' ? JSON.stringify(each) : each}`,
      );
      expect((await read(container([[captured(0, '', { Properties })]]))).events[0].row.properties).toBe(
        `{${expected}}`,
      );
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 200 });
});

test.each([
  ['1/2/2024 12:05:00 AM', '2024-01-02T00:05:00Z'],
  ['1/2/2024 12:05:00 PM', '2024-01-02T12:05:00Z'],
  ['01/02/2024 13:05:00', '2024-01-02T13:05:00Z'],
  ['13/2/2024 1:00:00 PM', 'no time'],
])('%s is %s', (text, expected) => expect(parseEnqueuedTime(text)).toBe(Date.parse(expected)));

test.each([
  ['/c', 'ns/my-hub/10/2024/04/01/10/05/00.avro'],
  ['az://c/ns/my-hub', '10/2024/04/01/10/05/00'],
  ['/c', 'ns/my-hub/partition=10/year=2024/month=04/day=01/hour=10/minute=05/00.avro'],
  [
    '/c',
    '2024/04/01/ns/my-hub-10-10-05-00.avro',
    '{Year}/{Month}/{Day}/{Namespace}/{EventHub}-{PartitionId}-{Hour}-{Minute}-{Second}',
  ],
])('%s/%s names its hub and partition', (source, key, layout = undefined) => {
  expect(originOf(source, key, layout)).toEqual({ namespace: 'ns', eventHub: 'my-hub', partition: '10' });
});

const [header, first, second] = containerParts([[captured(0)], [captured(1)]]);
const endless = { type: 'array', items: 'null' };
const withBlock = (count, data, length = data.length) => [varint(count), varint(length), data, SYNC];

test.each([
  ['no bytes', [], [], []],
  [
    'a wrong time',
    containerParts([[captured(0, '', { EnqueuedTimeUtc: '13/2/2024 1:00:00 PM' }), captured(1)]]),
    [1],
    ['invalid_field'],
  ],
  ['a file less its last byte', [header, first, second.subarray(0, -1)], [0], ['truncated']],
  ['a block with too few records', [header, ...withBlock(2, first.subarray(2, -16)), second], [1], ['avro_block']],
  ['a length of a terabyte', [header, ...withBlock(1, Buffer.of(0), 2 ** 40), second], [1], ['record_too_large']],
  [
    'an array of 2^60 nulls',
    [containerParts([], { schema: endless })[0], ...withBlock(1, varint(2 ** 60))],
    [],
    ['avro_block'],
  ],
  [
    'a bomb',
    containerParts([[captured(0, Buffer.alloc(2 ** 23))], [captured(1)]], { codec: 'deflate' }),
    [1],
    ['record_too_large'],
  ],
  ['the xz codec', containerParts([[captured(0)]], { codec: 'xz' }), [], ['unsupported_codec']],
  ['JSON', [Buffer.from('{"a":1}')], [], ['not_avro']],
])('%s', async (_, parts, numbers, reasons) => {
  const result = await read(Buffer.concat(parts), { limits: { recordBytes: 2 ** 20 } });
  expect([numbersOf(result), reasonsOf(result)]).toEqual([numbers, reasons]);
});

test('a cut or damaged container loses no block in silence, and keeps those away from the damage', async () => {
  const shapes = fc.array(fc.integer({ min: 1, max: 4 }), { minLength: 1, maxLength: 5 });
  const harm = fc.record({ place: fc.nat(), cut: fc.boolean(), bytes: fc.uint8Array({ minLength: 1, maxLength: 4 }) });
  const property = fc.asyncProperty(
    shapes,
    fc.constantFrom('null', 'deflate', 'snappy'),
    harm,
    fc.integer({ min: 1, max: 300 }),
    async (sizes, codec, { place, cut, bytes }, size) => {
      const blocks = sizes.map((count, block) =>
        Array.from({ length: count }, (_, index) => captured(10 * block + index)),
      );
      const parts = containerParts(blocks, { codec });
      const ends = parts.map((_, index) => Buffer.concat(parts.slice(0, index + 1)).length);
      const whole = Buffer.concat(parts);
      // Most of a small file is header, so half of the harm is aimed past it.
      const at = place % 2 ? ends[0] + ((place >> 1) % (whole.length - ends[0])) : (place >> 1) % whole.length;
      const input = cut
        ? whole.subarray(0, at)
        : Buffer.concat([whole.subarray(0, at), bytes, whole.subarray(at + bytes.length)]);
      const result = await read(input, { sizes: [size] });

      const isSafe = (block) =>
        ends[block + 1] <= at || (!cut && at >= ends[0] && ends[block] - SYNC.length >= at + bytes.length);
      const safe = blocks
        .filter((_, block) => isSafe(block))
        .flat()
        .map((record) => Number(record.SequenceNumber));
      expect(numbersOf(result)).toEqual(expect.arrayContaining(safe));
      // A file cut between two blocks is still valid Avro: only the gap in the numbers shows it.
      const looksWhole = cut && [0, ...ends].includes(at);
      if (result.events.length < blocks.flat().length && !looksWhole) expect(result.rejects).not.toEqual([]);
      expect(result.account.total).toBeGreaterThanOrEqual(codec === 'null' ? input.length : 0);
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 600 });
});

test('events are told apart by partition and number, only the days asked for are read, and verify names the gaps', async () => {
  const file = (partition, time, ...numbers) => [
    `ns/hub/${partition}/2024/04/${time}/00.avro`,
    container([numbers.map((number) => captured(number))]),
  ];
  const files = [
    file(0, '01/10/00', 70, 71),
    file(0, '01/10/05', 71, 75),
    file(1, '01/10/00', 71),
    file(1, '01/10/05'),
    file(0, '09/10/00', 99),
  ];
  const source = writeObjects(join(root, 'hub'), Object.fromEntries(files));
  const dest = join(root, 'hub-table');
  expect(await recoverDirectly({ source, dest, format, from: '2024-04-01', to: '2024-04-01' })).toMatchObject({
    objects: { read: 4 },
    written: 4,
    duplicates: 1,
  });
  expect(await selectFrom(dest, 'events', 'select distinct namespace, event_hub from t')).toEqual([
    { namespace: 'ns', event_hub: 'hub' },
  ]);
  expect((await verifyDestination(contextWith(), { url: dest }, { deep: true })).findings).toEqual([
    {
      kind: 'sequence-gap',
      subject: 'ns/hub/0',
      message: expect.stringMatching(/72-74 are missing, between .*10\/00\/00.avro and .*10\/05\/00.avro/),
    },
  ]);
});
