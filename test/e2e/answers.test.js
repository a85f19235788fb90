// What the commands say where the table may lack events.

import { writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import * as library from '../../dist/client/api.js';
import { freeze } from '../../dist/deliver/replay/frozen.js';
import { openStore } from '../../dist/stores/open.js';
import { event, ORG, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { begin, contextWith, recoverDirectly, step, syncDirectly } from '../support/direct.js';
import { at, keyAt, objectsAt, range } from '../support/hourly.js';
import { caseIn } from '../support/sources.js';
import { testWith } from '../support/tools.js';

const root = scratchFolder();
const run = (...args) => salvage(args, { home: join(root, 'home') });
const have = join(root, 'have.txt');
const UUID = '0a1b2c3d-0000-4000-8000-00000000abcd';
const objects = objectsAt(range(0, 24).filter((hour) => hour !== 5));
objects[keyAt(13)].push('{"no":"id"}', '{"event_id":"timeless"}', event(UUID, at(13)));
const { source, dest } = caseIn(root, objects);
const between = (from, to) => ['--dest', dest, '--from', at(from), '--to', at(to)];
const UNREAD = `Not read from 2024-04-01 14:00 until 2024-04-01 20:00 (${ORG}): No finished run has listed this time.`;

beforeAll(async () => {
  await recoverDirectly({ source, dest, from: at(0), to: at(14) });
  writeFileSync(have, [...range(0, 24).map((hour) => `e${hour}.00`), UUID.toUpperCase()].join('\n'));
});

test('diff names the unread hours and what it could not compare, and its exit code says how far to trust it', async () => {
  const [unread, gap, whole] = await Promise.all(
    [between(13, 20), between(4, 8), between(7, 11)].map((window) => run('diff', ...window, '--have', have)),
  );
  expect([unread.code, gap.code, whole.code]).toEqual([1, 3, 0]);
  expect(unread.stdout).toContain(UNREAD);
  expect(unread.stdout).toMatch(/of the events that the table has: 0\nNot in the table: 11\n/);
  expect(unread.stdout).toMatch(
    /Not compared: 1 reject\.\nNot compared: 1 row with no time, of which your system lacks 1/,
  );
  expect(gap.stdout).toContain('Gap from 2024-04-01 05:00 until 2024-04-01 06:00');
  expect(whole.stdout).toMatch(/^Missing from your system: 0$/m);
});

test('export, replay and a query with a window warn, and still succeed', async () => {
  const window = { dest, from: at(13), to: at(20) };
  const heard = [];
  const log = (line) => heard.push(line);
  const { coverage, exported } = await library.exportEvents({ ...window, log, out: join(root, 'out.jsonl') });
  const preview = await library.replay({ ...window, log, target: 'http://127.0.0.1:9/', dryRun: true });
  expect([exported, coverage.complete, coverage.rejected, coverage.untimed]).toEqual([2, false, 1, 1]);
  expect(preview.coverage).toEqual(coverage);
  expect(heard.filter((line) => line.startsWith(UNREAD))).toHaveLength(2);
  const query = await run('query', ...between(13, 20), 'select count(*) as n from events', '--json');
  expect(query).toMatchObject({ code: 0, json: [{ n: 2 }], stderr: expect.stringContaining(UNREAD) });
  expect(query.stderr).toContain('leaves out 1 row with no time');
});

test('an answer without a window says which times it is about, and verify what the table may lack', async () => {
  const { coverage } = await library.diff({ dest, have });
  expect(coverage.unchecked).toEqual([
    expect.stringContaining('asked for, which is from 2024-04-01 00:00 until 2024-04-01 14:00'),
  ]);
  const verified = await run('verify', '--dest', dest);
  expect(verified).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(
      /Note: Gap from.*Not checked: Any time but.*not compared with the source.*may lack events/s,
    ),
  });
});

test("the page's verdict names the rows that a window leaves out for having no time", async () => {
  const places = caseIn(root, { ...objectsAt(range(0, 8)), [keyAt(3)]: [event('e', at(3)), '{"event_id":"none"}'] });
  await recoverDirectly(places);
  const html = `${places.dest}.html`;
  const { verdict } = await library.report({ dest: places.dest, from: at(2), to: at(6), html });
  expect(verdict).toMatchObject({ level: 'warn', points: [expect.stringContaining('1 row with no time')] });
});

testWith('temporal')('a replay that has ended does not take on the coverage of a later recovery', async () => {
  const places = caseIn(root, objectsAt(range(0, 6)));
  const consumer = await startConsumer();
  const replay = () =>
    run('replay', '--dest', places.dest, '--from', at(0), '--to', at(6), '--target', consumer.url, '--json');
  await recoverDirectly({ ...places, to: at(3) });
  const first = await replay();
  await recoverDirectly(places);
  const second = await replay().finally(consumer.stop);
  expect(first).toMatchObject({
    code: 0,
    json: { sent: 3, coverage: { complete: false } },
    stderr: expect.stringContaining('Warning'),
  });
  expect([second.json.coverage, second.stderr]).toEqual([
    first.json.coverage,
    expect.stringContaining('recovered since it began'),
  ]);
});

test('plan, a run and the page name the same gap', async () => {
  const window = { from: at(0), to: at(12) };
  const planned = await library.plan({ source, ...window });
  const page = await library.report({ dest, ...window, html: join(root, 'page.html') });
  expect(planned.gaps).toMatchObject([{ from: at(5), to: at(6), hours: 1, org: ORG }]);
  expect([page.coverage.gaps, page.coverage.spans]).toEqual([planned.gaps, planned.coverage.spans]);
  expect(page.verdict).toMatchObject({ level: 'warn', headline: 'Incomplete: the archive has 1 gap of 1 hour' });
  expect((await library.status({ dest })).coverage.spans[0]).toEqual(planned.coverage.spans[0]);
});

test('trace takes a UUID in every spelling that diff does, and says where else an id could be', async () => {
  for (const id of [UUID.toUpperCase(), `{${UUID}}`, `urn:uuid:${UUID}`, UUID.replaceAll('-', '')])
    expect((await library.trace({ dest, id })).copies).toMatchObject([{ id: UUID, fate: 'written' }]);
  expect((await library.trace({ dest, id: 'E13.00' })).found).toBe(false);
  expect(await library.trace({ dest, id: 'e15.00', from: at(15), to: at(16) })).toMatchObject({
    found: false,
    coverage: { complete: false },
  });
});

test('status --max-lag exits 1 while the newest object of any organisation is older', async () => {
  const now = (Date.now() - Date.parse(at(0))) / 3_600_000;
  const places = caseIn(root, { ...objectsAt([now - 0.1], 'live'), ...objectsAt([now - 2], 'stalled') });
  writeObjects(places.source, {
    [keyAt(now - 3, 'stalled')]: event('wrong-clock', '2042-01-01T00:00:00'),
    [keyAt(now - 0.1, 'stalled')]: 'garbage',
  });
  await syncDirectly(places);
  const status = (...flags) => run('status', '--dest', places.dest, '--max-lag', ...flags);
  const [late, narrowed] = await Promise.all([status('30m'), status('30m', '--org', 'live')]);
  expect([late.code, narrowed.code]).toEqual([1, 0]);
  expect(late.stdout).toMatch(/newest object of stalled in .* is 2 hours old .* over 30 minutes/);
  expect((await library.status({ dest: places.dest, maxLag: '3h' })).lag).toMatchObject({ exceeded: false });
  await expect(library.liveStatus({ dest: places.dest, maxLag: 'soon' })).rejects.toThrow(/not a length of time/);
});

test('a sink that is down has a FAILED row, and stays behind since its first failure', async () => {
  const places = { ...caseIn(root, objectsAt([1])), primordialDate: at(0), sink: [join(root, 'lines')] };
  const failing = contextWith({
    retrying: (name, attempt) => (name === 'deliver' ? Promise.reject(new Error('connect ECONNREFUSED')) : attempt()),
  });
  const summaries = [await syncDirectly(places, failing), await syncDirectly(places, failing)];
  expect(summaries[1].sinks[0].behindSince).toBe(summaries[0].sinks[0].behindSince);
  await syncDirectly(places);
  const sql = "select module, layer, error from pipeline_report where status = 'FAILED'";
  const row = { module: places.sink[0], layer: 'sink', error: 'connect ECONNREFUSED' };
  expect(await library.query(sql, { dest: places.dest })).toEqual([row, row]);
});

testWith('temporal')('status on another machine says when and where a run or a replay last moved', async () => {
  const places = caseIn(root, objectsAt([1]));
  await begin(places);
  const [ofRun, text] = await Promise.all(
    [['--json'], []].map((flags) => run('status', '--dest', places.dest, ...flags)),
  );
  expect(text.stdout).toContain('how many are left is not recorded');
  expect(ofRun.json).toMatchObject({ status: 'running', lastMoved: { host: hostname() } });

  const consumer = await startConsumer((_, { length }) =>
    length > 1 ? { status: 429, headers: { 'retry-after': '3600' } } : {},
  );
  const events = ['a', 'b'].map((id) => ({ id, key: id, message: Buffer.from(id) }));
  const sending = { target: { kind: 'http', url: consumer.url } };
  const { name, runId } = await freeze(await openStore({ url: places.dest }), 'r-1', sending, events);
  await step('sendEvents', contextWith(), { dest: { url: places.dest }, name, runId }).finally(consumer.stop);
  const ofReplay = await run('status', '--dest', places.dest, '--json');
  expect(ofReplay.json).toMatchObject({ kind: 'replay', status: 'running', sent: 1, lastMoved: { host: hostname() } });
  for (const { json } of [ofRun, ofReplay]) {
    expect(json.notices.join(' ')).toMatch(
      new RegExp(`It last moved at .* ago, on ${hostname()}\\..*not known whether`),
    );
    expect(json.notices.join(' ')).not.toContain('No process');
  }
});
