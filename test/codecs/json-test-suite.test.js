import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWithShared, SHARED } from '../support/archive.js';
import { collect } from '../support/collect.js';

const SUITE = join(SHARED, 'data/json-test-suite');

async function* asData(prefix) {
  const names = readdirSync(SUITE).filter((name) => name.startsWith(prefix));
  expect(names.length).toBeGreaterThan(30);
  for (const name of names) {
    const value = readFileSync(join(SUITE, name));
    const parts = ['{"event_id":"before"}{"event_id":"it","data":', value, '}{"event_id":"after"}'];
    const { events, rejects } = await collect(Buffer.concat(parts.map((part) => Buffer.from(part))));
    yield { name, value, events, rejects, ids: events.map(({ row }) => row.event_id) };
  }
}

describeWithShared('data/json-test-suite')('JSONTestSuite as data', () => {
  test('valid JSON comes back byte for byte', async () => {
    for await (const { name, value, events, ids } of asData('y_')) {
      const data = value.toString().replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, '');
      expect([name, ids, events[1].row.data]).toEqual([name, ['before', 'it', 'after'], data]);
    }
  });

  test('doubtful JSON is kept or rejected, and costs no neighbour', async () => {
    for await (const { name, ids, rejects } of asData('i_')) {
      expect([name, ids]).toEqual([name, rejects.length === 1 ? ['before', 'after'] : ['before', 'it', 'after']]);
    }
  });
});
