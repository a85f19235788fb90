import fc from 'fast-check';
import { TimeReader, timeFormatName } from '../../dist/codecs/times/time-reader.js';
import { fromLocalTime, zoneName } from '../../dist/model/zone.js';
import { collect } from '../support/collect.js';

const shown = (time) => (Number.isNaN(time) ? null : new Date(time).toISOString().replace('.000', ''));
const read = (text, settings, key) => shown(new TimeReader(settings).read(text, key && Date.parse(key)));

test.each([
  '2023-11-25 14:05:09',
  '2023/11/25 14:05:09',
  '2023.11.25 14:05:09',
  '2023-11-25T15:05:09 +01:00',
  '2023-11-25 14:05:09 UTC',
  '2023-11-25 15:05:09 +0100 CET m=+0.004',
  '2023-11-25T15:05:09+01:00[Europe/Paris]',
  '20231125T140509Z',
  '20231125-140509',
  '20231125140509',
  '11/25/2023 2:05:09 PM',
  '11/25/2023, 2:05:09\u202fp.m.',
  '25/11/2023 14:05:09',
  '25-11-2023 14:05:09',
  '25.11.2023 14:05:09',
  '[25/Nov/2023:06:05:09 -0800]',
  '25-NOV-2023 14:05:09',
  'Sat, 25 Nov 2023 09:05:09 EST',
  'Sat Nov 25 14:05:09 2023',
  'Sat Nov 25 14:05:09 +0000 2023',
  'Sat Nov 25 2023 23:05:09 GMT+0900 (Japan Standard Time)',
  'November 25th, 2023 at 2:05:09 pm',
  '/Date(1700921109000+0100)/',
  '1700921109',
  '1.700921109e12',
  '1700921109000000000',
])('%s', (text) => expect(read(text)).toBe('2023-11-25T14:05:09Z'));

test.each([
  ['2023-1-5 9:05', '2023-01-05T09:05:00Z'],
  ['20231125', '2023-11-25T00:00:00Z'],
  ['5.6.2023 12:30 AM', '2023-06-05T00:30:00Z'],
  ['6/6/2023 12:30 PM', '2023-06-06T12:30:00Z'],
  ['2023-11-25 14:05:09,12345', '2023-11-25T14:05:09.123Z'],
  ...['05/06/2023', '25/11/23', '31/02/2023', '25 Nob 2023', '25 Ma 2023', '2023-11-25 13:00 PM', 'soon', ''].map(
    (text) => [text, null],
  ),
  ...['2023-11-25 14:05 CST', '2023-11-25 14:05 IST', '2023-11-25 14:05 later'].map((text) => [text, null]),
])('%j is %s', (text, time) => expect(read(text)).toBe(time));

test('the order of day and month comes from the setting, or from a key that is near, and is never guessed', () => {
  const text = '05/06/2023 10:00';
  expect([
    read(text, { timeFormat: 'day-first' }, '2023-05-06'),
    read(text, { timeFormat: 'month-first' }),
    read(text, {}, '2023-06-06'),
    read(text, {}, '2023-05-05'),
    read(text, {}, '2023-07-01'),
    read('25/06/2023', { timeFormat: 'month-first' }),
  ]).toEqual([...['06-05', '05-06', '06-05', '05-06'].map((day) => `2023-${day}T10:00:00Z`), null, null]);
});

test.each([
  ['DD/MM/YY HH:mm', '05/06/23 10:00', '2023-06-05T10:00:00Z'],
  ["yyyy-dd-MM'T'hh.mm a", '2023-05-06T10.00 PM', '2023-06-05T22:00:00Z'],
  ['%m|%d|%Y %H%M%S.%f %z', '06|05|2023 100000.5 +02', '2023-06-05T08:00:00.500Z'],
  ['YYYYMMDDHH', '2023060510', '2023-06-05T10:00:00Z'],
  ['DD/MM/YY', '2023-06-05T10:00Z', '2023-06-05T10:00:00Z'],
  ['DD/MM/YYYY', '06/25/2023', null],
  ['milliseconds', '86400000', '1970-01-02T00:00:00Z'],
  ['Microseconds', '20230605', '1970-01-01T00:00:20.230Z'],
])('--time-format %s reads %s', (format, text, time) => {
  expect(read(text, { timeFormat: timeFormatName(format) })).toBe(time);
});

test.each([
  ['DD/mm/YYYY HH:mm', /minute twice/],
  ['MM/YYYY', /has no day/],
  ['iso', /unknown field i/],
])('--time-format %s is refused', (format, message) => expect(() => timeFormatName(format)).toThrow(message));

test('a zone applies to times that name none, through the changes of its clocks', () => {
  const texts = ['2023-07-01 12:00', '2023-12-01T12:00', '2023-07-01T12:00Z', '2023-10-29 02:30', '2023-03-26 02:30'];
  expect(texts.map((text) => read(text, { timeZone: 'Europe/Berlin' }).slice(5, 16))).toEqual([
    ...['07-01T10:00', '12-01T11:00', '07-01T12:00', '10-29T00:30', '03-26T01:30'],
  ]);
  expect(read('2023-12-01 12:00 CST', { timeZone: 'Asia/Shanghai' })).toBe('2023-12-01T04:00:00Z');
  expect(['utc', '+9', 'GMT-0330'].map((zone) => zoneName('--time-zone', zone))).toEqual(['UTC', '+09:00', '-03:30']);
  for (const zone of ['CST', 'Mars/Olympus']) expect(() => zoneName('--time-zone', zone)).toThrow(/no time zone/);
});

test('what the clocks of a zone show gives back the time, or the hour before where they show it twice', () => {
  const zones = fc.constantFrom('America/Sao_Paulo', 'America/New_York', 'Asia/Kathmandu', 'Pacific/Auckland');
  const property = fc.property(zones, fc.integer({ min: 1e9, max: 2e9 }), (timeZone, seconds) => {
    const local = Date.parse(`${new Date(1000 * seconds).toLocaleString('sv', { timeZone })}Z`);
    expect([0, 3600]).toContain(seconds - fromLocalTime(timeZone)(local) / 1000);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

describe('in a record', () => {
  const key = 'logs/2023/06/05/a';
  const json = (text, more) =>
    collect(text, { format: 'json', options: { idField: 'id', timeField: 't' }, key, ...more });

  test.each([
    ['"05/06/2023 10:00"', '2023-06-05T10:00:00Z'],
    ['{"$date":"2023-06-05T10:00:00Z"}', '2023-06-05T10:00:00Z'],
    ['{ "$date": { "$numberLong": "86400000" } }', '1970-01-02T00:00:00Z'],
    ['{"$timestamp":{"t":1685959200,"i":1}}', '2023-06-05T10:00:00Z'],
    ['{"_seconds":1685959200,"_nanoseconds":5000000}', '2023-06-05T10:00:00.005Z'],
    ['{"$date":1,"other":2}', null],
    ['{"seconds":null}', null],
  ])('%s is %s, and was no time in revision 1', async (value, time) => {
    const text = `{"t":${value}}`;
    const [now, before] = [await json(text), await json(text, { revision: 1 })];
    expect([shown(now.events[0].time), before.events[0].time]).toEqual([time, Number.NaN]);
  });

  test("the key settles the event's time and no other, and an id is opened", async () => {
    const columns = [{ name: 'born', path: 't', type: 'timestamp' }];
    const { events } = await json('{"id":{"$oid":"abc"},"t":"05/06/2023"}', { options: { idField: 'id', columns } });
    expect(events[0].row).toMatchObject({ event_id: 'abc', born: null });
  });

  test("Pismo's timestamp and epoch may be written otherwise too", async () => {
    const fields = ['"timestamp":"5 Jun 2023 10:00"', '"arrival_epoch":1685959200', '"arrival_epoch":1685959200000000'];
    const text = fields.map((field) => `{"event_id":"e",${field}}`).join('');
    expect((await collect(text)).events.map(({ time }) => shown(time))).toEqual(
      fields.map(() => '2023-06-05T10:00:00Z'),
    );
    expect((await collect(text, { revision: 1 })).events.map(({ time }) => time)).toEqual([NaN, 1685959200, NaN]);
  });
});
