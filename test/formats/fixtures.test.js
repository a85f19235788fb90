import { readdirSync, readFileSync } from 'node:fs';
import { formatNamed } from '../../dist/formats/registry.js';
import { collect } from '../support/collect.js';

const ROOT = new URL('../fixtures/formats/', import.meta.url);

/** An expected event is its columns that are not null, and its time. With only an id, the rest is not compared. */
function shown({ row, time }, expected = {}) {
  if (Object.keys(expected).join() === 'event_id') return { event_id: row.event_id };
  const values = Object.entries(row).filter(([name, value]) => value !== null && name !== '_shape');
  const event = Object.fromEntries(values.map(([name, value]) => [name, String(value)]));
  return Number.isNaN(time) ? event : { ...event, time: new Date(time).toISOString() };
}

// Formats whose inputs are binary or public data have tests of their own instead.
describe.each(readdirSync(ROOT).filter((name) => !name.startsWith('.')))('%s', (format) => {
  const folder = new URL(`${format}/`, ROOT);
  test.each(readdirSync(folder).filter((name) => name.endsWith('.input')))('%s', async (name) => {
    const input = readFileSync(new URL(name, folder));
    const { config, options, ...expected } = JSON.parse(
      readFileSync(new URL(name.replace(/input$/, 'expected.json'), folder), 'utf8'),
    );
    const reading = config && { recoveryConfig: JSON.stringify(config) };
    for (const how of [{}, { sizes: [1] }, { sizes: [7] }, { revision: 1 }]) {
      const { events, rejects, account } = await collect(input, {
        format,
        options,
        reading,
        bytesAs: 'latin1',
        ...how,
      });
      expect({
        events: events.map((event, index) => shown(event, expected.events[index])),
        rejects: rejects.map(({ reason, raw }) => ({ reason, raw: raw.toString() })),
      }).toEqual(expected);
      const { original } = await formatNamed(format);
      for (const { row, raw } of events.filter(({ row }) => row._shape))
        expect(`${original.bytesOf(row)}`).toBe(`${raw}`);
      expect(account.total).toBe(input.length);
    }
  });
});

test('an unknown format is a usage error that lists the known ones', async () => {
  const error = { name: 'UsageError', message: expect.stringContaining('pismo') };
  await expect(formatNamed('constructor')).rejects.toMatchObject(error);
});

test.each([
  ['main_stream/2024/04/01/10/dataplatform-TN-3477-4640-12-1-2024-04-01-10-00-00-ab-12', 'tn-3477-4640-12'],
  ['dataplatform-acme-12-2024-04-01-10-00-00-ab.gz', 'acme'],
  ['dataplatform-acme-1-2024-04-01-10/events.json', undefined],
])('the organisation of %s is %s', async (key, org) => {
  expect((await formatNamed('pismo')).orgOf(key)).toBe(org);
});
