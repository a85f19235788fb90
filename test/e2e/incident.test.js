import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mostRepeated } from '../../dist/deliver/replay/record.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';

const root = scratchFolder();
const [source, dest, have] = ['archive', 'table', 'have.csv'].map((name) => join(root, name));
const timeOf = (hour, minute) => new Date(Date.UTC(2024, 3, 1, hour, minute)).toISOString();
const HOURS = [8, 9, 10, 11, 12, 13];
const MISSED_HOURS = [10, 11, 12];
const eventsOf = (hour) =>
  Array.from({ length: 60 }, (_, minute) => event(`id-${hour}-${minute}`, timeOf(hour, minute), { minute }));
const parsed = (texts) => texts.map((text) => JSON.parse(text));
const idOf = (text) => JSON.parse(text).event_id;

test('a consumer misses three hours, and gets them from the archive through a kill', async () => {
  // Each object has its events backwards, and one of them twice.
  const objects = HOURS.map((hour) => [pismoKey(timeOf(hour, 0)), [...eventsOf(hour).reverse(), eventsOf(hour)[7]]]);
  writeObjects(source, Object.fromEntries(objects));
  const held = new Set(HOURS.filter((hour) => !MISSED_HOURS.includes(hour)).flatMap(eventsOf));
  const exportIds = () => writeFileSync(have, ['event_id', ...[...held].map(idOf)].join('\r\n'));
  const run = (args, home = 'home') =>
    salvage([...args, '--dest', dest, '--json'], { home: join(root, home), allThreads: true });

  const day = ['--source', source, '--from', '2024-04-01T08:00', '--to', '2024-04-01T14:00'];
  expect(await run(['plan', ...day])).toMatchObject({ code: 0, json: { toRead: { objects: 6 }, gaps: [] } });
  expect(await run(['recover', ...day])).toMatchObject({ code: 0, json: { written: 360, duplicates: 6 } });
  exportIds();
  expect((await run(['diff', '--have', have])).json).toMatchObject({ missing: 180, notInArchive: 0 });

  let doomed;
  const consumer = await startConsumer(({ body }, { length }) => {
    if (length === 100) doomed.child.kill('SIGKILL');
    if (length === 20) return { status: 429, headers: { 'retry-after': '1' } };
    if (length % 17 === 0) return { status: 503 };
    held.add(body);
    return length % 41 === 0 ? 'reset' : {};
  });
  const replay = ['replay', '--have', have, '--target', `${consumer.url}/events?token=s3cret`];
  const files = filesBelow(dest);
  const span = { from: timeOf(10, 0), to: timeOf(12, 59) };
  expect((await run([...replay, '--dry-run'])).json).toMatchObject({ selected: 180, sent: 0, span });
  expect([consumer.requests, filesBelow(dest)]).toEqual([[], files]);

  const home = join(root, 'home');
  doomed = startSalvage([...replay, '--dest', dest], { home });
  const killed = await doomed.done;
  expect(killed.signal).toBe('SIGKILL');
  // This adopts the orphaned server, and stops it.
  expect((await run(['status'])).json).toMatchObject({ kind: 'replay', status: 'interrupted', selected: 180 });

  // Neither a newer list nor the loss of Temporal's state makes it another replay.
  exportIds();
  const finished = await run(replay, 'new-home');
  expect(finished).toMatchObject({ code: 0, json: { status: 'completed', selected: 180, sent: 180, refused: 0 } });
  expect(parsed([...held].sort())).toEqual(parsed(HOURS.flatMap(eventsOf).sort()));
  const { requests } = consumer;
  expect(parsed([...new Set(requests.map(({ body }) => body))])).toEqual(parsed(MISSED_HOURS.flatMap(eventsOf)));
  expect(new Set(requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(180);
  expect(consumer.accepted().length).toBeLessThanOrEqual(180 + mostRepeated({}));

  const heard = requests.length;
  expect(await run(replay)).toMatchObject({ code: 0, json: { runId: finished.json.runId, alreadyEnded: true } });
  expect(requests).toHaveLength(heard);
  consumer.stop();

  const kept = [dest, home].flatMap((folder) => filesBelow(folder).map((file) => readFileSync(join(folder, file))));
  expect(kept.filter((bytes) => bytes.includes('replayWorkflow')).length).toBeGreaterThan(0);
  expect([...kept, killed.stderr, finished.stderr, finished.stdout].some((each) => each.includes('s3cret'))).toBe(
    false,
  );

  exportIds();
  expect((await run(['diff', '--have', have])).json).toMatchObject({ missing: 0, notInArchive: 0 });
  expect((await run(['report'])).json).toMatchObject([
    { status: 'SUCCESS', records: 366, written: 360, duplicates: 6, rejected: 0, skipped: 0 },
  ]);
}, 240_000);
