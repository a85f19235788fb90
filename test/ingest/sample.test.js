// `inspect`, `--format auto`, the check of a first run's settings, and the dry run.

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { doctor, dryRun, inspect, recover, report } from '../../dist/client/api.js';
import { prepare } from '../../dist/client/call.js';
import { summaryLines } from '../../dist/client/cli/summary-lines.js';
import { readConfig } from '../../dist/client/config/config-file.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { badRow, linesOf } from '../support/bad-rows.js';
import { captured, container } from '../support/capture.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { pasted } from '../support/command-line.js';
import { begin, recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { at, range } from '../support/hourly.js';
import { eventsOfMessage } from '../support/ses-events.js';
import { caseIn } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const home = join(root, 'home');
const KEY = '2024/04/01/10/part-0';
const TIME = '2024-04-01T10:20:00Z';
const some = (make, count = 20) => Array.from({ length: count }, (_, n) => make(n));
const payment = (n) => ({ paymentId: `p-${n % 4}`, uuid: `u-${n}`, booking: { createdAt: TIME }, amount: n });
const PAYMENTS = { [KEY]: gzipSync(linesOf(some(payment))) };
const FIELDS = { format: 'json', idField: 'uuid', timeField: 'booking.createdAt' };

const autoOf = async (options) => (await prepare('recover', { ...options, format: 'auto' }))[0];
async function foundIn(objects, more) {
  const { source: _, dest: __, ...found } = await autoOf({ ...caseIn(root, objects), ...more });
  return found;
}

describe('--format auto', () => {
  test.each([
    ['Pismo events', some((n) => event(`e${n}`, TIME)).join(''), { format: 'pismo' }],
    ['SES events', linesOf(some(eventsOfMessage).flat()), { format: 'ses' }],
    ['Capture files', container([some((n) => captured(n))]), { format: 'event-hubs' }],
    ['nested fields', linesOf(some(payment)), FIELDS],
    [
      'other records with an event_id',
      linesOf(some((n) => ({ event_id: n, ts: 1711966800 + n }))),
      { format: 'json', idField: 'event_id', timeField: 'ts' },
    ],
    [
      'an id that different records share',
      linesOf(some((n) => ({ id: n % 3, n, time: TIME }))),
      { format: 'json', timeField: 'time' },
    ],
    [
      "a user's id, and a date of birth",
      linesOf(some((n) => ({ user: { id: n }, birthDate: '2001-02-03', count: 1711966800 }))),
      { format: 'json' },
    ],
    [
      'ids of 64 bits',
      linesOf(some((n) => `{"id":90071992547409${10 + n},"note":"\\":90071992547409100"}`)),
      { format: 'json', idField: 'id' },
    ],
    [
      'a list in each object',
      JSON.stringify({ page: 1, result: { items: some((n) => ({ id: n, time: TIME })) } }),
      { format: 'json', records: 'result.items', idField: 'id', timeField: 'time' },
    ],
    [
      'a batch with the time of its sending',
      JSON.stringify({ sentAt: TIME, batch: some((n) => ({ messageId: n, timestamp: TIME })) }),
      { format: 'json', records: 'batch', idField: 'messageId', timeField: 'timestamp' },
    ],
    [
      'a list that is longer than the sample',
      JSON.stringify({ items: some((n) => ({ id: n, time: TIME, pad: 'x'.repeat(500) }), 2000) }),
      { format: 'json', records: 'items', idField: 'id', timeField: 'time' },
    ],
    [
      'an event with a long list of its own',
      linesOf(some((n) => ({ id: n, time: TIME, lines: some((m) => ({ id: `${n}.${m}`, price: m })) }))),
      { format: 'json', idField: 'id', timeField: 'time' },
    ],
    [
      'a date and a time of day in two fields',
      linesOf(some((n) => ({ id: n, date: '2024-04-01', time: '10:20:00' }))),
      { format: 'json', idField: 'id' },
    ],
    [
      'a date whose key shows the order',
      linesOf(some(() => ({ time: '01/04/2024 10:20' }))),
      { format: 'json', timeField: 'time', timeFormat: 'day-first' },
    ],
  ])('finds the settings of %s', async (_, body, expected) => {
    expect(await foundIn({ [KEY]: body })).toEqual(expected);
  });

  test('asks for what the sample cannot settle, and keeps what is given', async () => {
    const objects = { 'export.json': linesOf(some((n) => ({ id: n, time: '04/01/2024 10:20' }))) };
    await expect(foundIn(objects)).rejects.toThrow(/"04\/01\/2024 10:20".*--time-format day-first or month-first/);
    expect(await foundIn(objects, { timeFormat: 'month-first' })).toMatchObject({ timeField: 'time', idField: 'id' });
    expect(await foundIn(PAYMENTS, { idField: 'paymentId' })).toEqual({ ...FIELDS, idField: 'paymentId' });
    await expect(foundIn({ [KEY]: linesOf([badRow('adapter_failures', {})]) })).rejects.toThrow(/--recovery-config/);
    await expect(foundIn({ [KEY]: 'a,b,c\n1,2,3\n4,5,6\n' })).rejects.toThrow(/No format reads .* CSV/);
  });

  const items = (prefix, count) => some((n) => ({ id: `${prefix}${n}`, time: TIME }), count);
  test.each([
    [
      'two lists',
      { credits: items('c'), debits: items('d', 3) },
      /several lists of events \(credits, debits\)/,
      'debits',
    ],
    [
      'an order and its items',
      { order: 1, placed: TIME, items: items('i') },
      /Both the objects and the items/,
      'items',
    ],
  ])('asks for --records between %s', async (_, object, message, records) => {
    const objects = { [KEY]: JSON.stringify(object) };
    await expect(foundIn(objects)).rejects.toThrow(message);
    expect(await foundIn(objects, { records })).toEqual({ format: 'json', records, idField: 'id', timeField: 'time' });
  });

  test('a list beside the empty list of records is a reject, and no skip', async () => {
    const body = linesOf([
      { events: [], retried: items('r', 2) },
      { events: [], page: 2 },
    ]);
    const summary = await recoverDirectly({ ...caseIn(root, { [KEY]: body }), format: 'json', records: 'events' });
    expect(summary).toMatchObject({ written: 0, rejected: 1, skipped: 1 });
  });

  test('asks for the zone of times that name none and lie hours from their keys', async () => {
    const objects = { [KEY]: linesOf(some((n) => ({ id: n, time: '2024-04-01 19:20:00' }))) };
    await expect(foundIn(objects)).rejects.toThrow(/--time-zone/);
    expect(await foundIn(objects, { timeZone: 'Asia/Tokyo' })).toMatchObject({ timeField: 'time' });
  });

  test('takes no id that comes back in the next object', async () => {
    const objectAt = (hour) => linesOf([hour, hour + 1].map((id) => ({ id, time: at(hour) })));
    const objects = Object.fromEntries(range(0, 200).map((hour) => [pismoKey(at(hour)), objectAt(hour)]));
    expect(await foundIn(objects)).toEqual({ format: 'json', timeField: 'time' });
  });

  test('goes by the events where the keys hold other dates', async () => {
    expect(await foundIn({ '2019/02/03/backup': linesOf(some(payment)) })).toEqual({ ...FIELDS, layout: 'none' });
  });

  test('does not choose between streams that need different settings', async () => {
    const place = caseIn(root, {
      [`payments/${KEY}`]: linesOf(some(payment)),
      [`clicks/${KEY}`]: linesOf(some((n) => ({ messageId: n, timestamp: TIME }))),
    });
    await expect(autoOf(place)).rejects.toThrow(/need different settings: clicks\/ .*messageId.*payments\/ .*uuid/);
    const { command, streams } = await inspect({ source: place.source });
    expect([command, streams[1].command]).toEqual([
      null,
      `salvage recover --source ${place.source}/payments --dest ./recovered-2 --format json --id-field uuid --time-field booking.createdAt`,
    ]);
  });

  test('keeps the settings of a destination that has rows or an open run, whatever a sample now says', async () => {
    for (const start of [recoverDirectly, begin]) {
      const place = caseIn(root, PAYMENTS);
      await start(await autoOf(place));
      writeObjects(place.source, { [KEY]: linesOf(some((n) => ({ id: n, time: TIME }))) });
      expect(await autoOf(place)).toMatchObject(FIELDS);
    }
  });
});

describe('inspect', () => {
  test('describes a stream, and its command and its config both read it', async () => {
    const { source } = caseIn(root, PAYMENTS);
    const cwd = join(source, '..');
    const [stream] = (await inspect({ source })).streams;
    expect(stream).toMatchObject({
      ...{ objects: 1, bytes: PAYMENTS[KEY].length, compression: ['gzip'], layout: { dated: 'by hour' } },
      sampled: { objects: 1, records: 20, withoutId: 0, withoutTime: 0 },
      span: { from: '2024-04-01T10:00:00.000Z', of: 'keys' },
      fields: { id: [{ path: 'uuid', share: 1 }], time: [{ path: 'booking.createdAt', share: 1 }] },
    });
    expect(JSON.parse(stream.records[0])).toEqual(payment(0));

    const { code, stdout } = await salvage(['inspect', '--source', source, '--out', 'salvage.yaml'], { home, cwd });
    const command = pasted(stdout.trim().split('\n').at(-1).trim());
    expect([code, (await salvage([...command, '--json'], { home, cwd })).json.written]).toEqual([0, 20]);
    const out = join(cwd, 'salvage.yaml');
    expect(readConfig(out)).toEqual({ source, dest: join(cwd, 'recovered'), ...FIELDS });
    await expect(inspect({ source, out })).rejects.toThrow(/exists. Add --yes/);
  });

  test('says when its amounts are scaled up from some folders', async () => {
    const hours = range(0, 24 * 20, 4);
    const { source } = caseIn(
      root,
      Object.fromEntries(hours.map((hour) => [pismoKey(at(hour)), event(`${hour}`, at(hour))])),
    );
    const { amounts, objects, streams } = await inspect({ source });
    expect([amounts, objects, streams[0].span.to]).toEqual(['estimated', hours.length, at(hours.at(-1))]);
  });

  test('exits with 1 where no format reads the source, and writes no config', async () => {
    const { source, dest: out } = caseIn(root, { [KEY]: 'a\tb\tc\n1\t2\t3\n' });
    const { code, stdout } = await salvage(['inspect', '--source', source, '--out', out], { home });
    expect([code, existsSync(out)]).toEqual([1, false]);
    expect(stdout).toContain('tab-separated');
  });
});

describe('a first run', () => {
  test.each([
    [{}, /--format pismo reads none of the 20 sampled records. It fits --format json --id-field uuid/],
    [{ format: 'event-hubs' }, /It fits --format json/],
    [{ ...FIELDS, idField: 'UUID' }, /None of the 20 sampled records has --id-field UUID. The nearest field is uuid/],
    [{ ...FIELDS, timeField: 'createdAt' }, /The nearest field is booking.createdAt/],
    [{ ...FIELDS, timeField: 'paymentId' }, /a time that can be read .* one has "p-0"/],
    [{ ...FIELDS, idField: 'paymentId' }, /20 different records of the sample have only 4 ids.*--id-field uuid/],
    [{ ...FIELDS, records: 'items' }, /has a list at --records items/],
  ])('with %j is refused, and doctor says the same', async (settings, message) => {
    const place = { ...caseIn(root, PAYMENTS), ...settings };
    await expect(recover(place)).rejects.toMatchObject({ name: 'UsageError', message: expect.stringMatching(message) });
    expect(existsSync(place.dest)).toBe(false);
    const { checks } = await doctor(place);
    expect(checks.filter(({ status }) => status === 'failed')).toEqual([
      { name: 'sample', status: 'failed', detail: expect.stringMatching(message) },
    ]);
  });

  test('goes on with --force, and the destination then takes the settings that auto finds', async () => {
    const { source, dest } = caseIn(root, PAYMENTS);
    const run = (...flags) => salvage(['recover', '--source', source, '--dest', dest, '--json', ...flags], { home });
    expect(await run('--force')).toMatchObject({ code: 3, json: { rejected: 20 } });
    expect(await run('--format', 'auto')).toMatchObject({ code: 0, json: { written: 20, withoutId: 0 } });
  });
});

describe('rows without an id or a time', () => {
  const GAPS = {
    [KEY]: linesOf([{ id: 'a', at: TIME }, { at: TIME }, { id: null, at: 'x'.repeat(99) }, { id: 'b', at: {} }]),
    '2024/04/02/10/part-0': `${linesOf([{ id: 'b' }, { id: '', at: TIME }])}{"id":`,
  };
  const NAMED = { format: 'json', idField: 'id', timeField: 'at' };
  const SAMPLES = {
    withoutIdSample: { key: KEY, value: 'null' },
    withoutTimeSample: { key: KEY, value: `"${'x'.repeat(38)}…` },
  };

  test('are counted in the summary and on the page, with a short value', async () => {
    const place = { ...caseIn(root, GAPS), ...NAMED };
    const summary = await recoverDirectly(place);
    expect(summary).toMatchObject({ written: 5, duplicates: 1, withoutId: 3, withoutTime: 2, ...SAMPLES });
    expect(summaryLines(summary, place).join('\n')).toContain(
      `3 rows have no id, and cannot be deduped. One is in ${KEY}`,
    );
    expect(await rollbackDirectly(place, { from: '2024-04-01' })).toMatchObject({ withoutId: 3, withoutTime: 2 });
    const html = join(root, 'page.html');
    await report({ dest: place.dest, html });
    expect(readFileSync(html, 'utf8')).toContain('3 rows with no id');
  });

  test('are counted by a dry run, which shows rows and rejects and writes nothing', async () => {
    const place = { ...caseIn(root, GAPS), ...NAMED };
    const result = await dryRun(place);
    expect(result).toMatchObject({
      objects: { read: 2 },
      rows: 6,
      rejected: 1,
      withoutId: 3,
      withoutTime: 3,
      ...SAMPLES,
    });
    expect(result.firstRows[0]).toMatchObject({ event_id: 'a', _event_time: '2024-04-01T10:20:00.000Z' });
    expect(result.rejects).toMatchObject([{ reason: 'truncated_record', count: 1, key: '2024/04/02/10/part-0' }]);
    expect(existsSync(place.dest)).toBe(false);
  });

  test.each([
    ['```json\n{"Records":[{"id":1}]}\n```\n', /Markdown code fence/, 2],
    ['{"Records":[{"id":1}],\n}', /trailing comma follows the list/, 1],
  ])('a dry run names what stands around %j', async (body, detail, count) => {
    const { rows, rejects } = await dryRun({ ...caseIn(root, { [KEY]: body }), format: 'json' });
    expect([rows, rejects]).toMatchObject([1, [{ count, detail: expect.stringMatching(detail) }]]);
  });

  test('a Pismo event with a timestamp that is no time is counted', async () => {
    const place = caseIn(root, { [pismoKey(TIME)]: [event('a', TIME), event('b', 'soon')] });
    expect(await recoverDirectly(place)).toMatchObject({ withoutTime: 1, withoutTimeSample: { value: '"soonZ"' } });
    expect(await eventIds(place.dest)).toEqual(['a', 'b']);
  });
});
