import { createHash } from 'node:crypto';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chart } from '../../dist/audit/report/page/chart.js';
import { readFigures } from '../../dist/audit/report/page/figures.js';
import { hoursOf } from '../../dist/audit/report/page/hours.js';
import { renderPage } from '../../dist/audit/report/page/page.js';
import { verdictOf } from '../../dist/audit/report/page/verdict.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { startBrowser } from '../support/browser.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { begin, contextWith, recoverDirectly, restoreDirectly, rollbackDirectly, step } from '../support/direct.js';

const HOUR = 3_600_000;
const HOSTILE = '</script></pre><img src=x onerror=alert(1)>\u202e\u200f&lt;';
const SHOWN = '</script></pre><img src=x onerror=alert(1)>\\u202e\\u{200f}&lt;';
const folder = scratchFolder();
const settings = { source: join(folder, 'source'), dest: join(folder, 'lake') };
const report = (dest, ...args) => salvage(['report', '--dest', dest, ...args], { home: folder });
const figuresOf = (selection, url = settings.dest) => readFigures(contextWith(), { url }, { window: {}, ...selection });

// Two days of hourly objects, less three hours. Hour h has h + 1 events.
const timeOf = (hour) => new Date(Date.UTC(2024, 3, 1, hour)).toISOString();
const hours = [...Array(48).keys()].filter((hour) => hour < 10 || hour > 12);
const objects = Object.fromEntries(
  hours.map((hour) => [
    pismoKey(timeOf(hour)),
    Array.from({ length: hour + 1 }, (_, n) => `${event(`${hour}-${n}`, timeOf(hour))}\n`),
  ]),
);
const written = Object.values(objects).flat().length;
const hostileKey = pismoKey(timeOf(1), 'z"><img src=x onerror=alert(1)>\u202e');
const damage = [event('0-0', timeOf(0)), event('1-0', timeOf(1), HOSTILE), JSON.stringify({ note: HOSTILE })];
objects[hostileKey] = [`${damage.join('\n')}\n`, Buffer.from('{"event_id":"\xff\x00"}', 'latin1')];
const bytes = Object.values(objects)
  .flat()
  .reduce((total, part) => total + Buffer.byteLength(part), 0);

beforeAll(async () => {
  writeObjects(settings.source, objects);
  const { run } = await begin(settings);
  const failures = [{ key: HOSTILE, error: HOSTILE }];
  await step('finishRun', contextWith(), {
    run,
    outcome: { status: 'incomplete', listed: 1, failed: 1, failures, notices: [] },
  });
  await recoverDirectly(settings);
  await rollbackDirectly(settings, { from: timeOf(46), rerun: false });
  await restoreDirectly(settings);
}, 60_000);

test('a browser shows the right figures, and hostile text as text, in light and dark', async () => {
  const file = join(folder, 'page.html');
  const { code, json } = await report(settings.dest, '--html', file, '--json', '--deep');
  expect(code).toBe(0);
  expect(json.balance.total).toMatchObject({ written, duplicates: 2, conflicts: 1, rejected: 2, totalBytes: bytes });
  expect(json.coverage.hours).toEqual(hours.map((hour) => ({ hour: timeOf(hour), events: hour + 1 })));
  expect(json.verify.checked.objectsRead).toBe(46);
  const entry = filesBelow(join(settings.dest, 'ledger')).findLast((name) => /^\d+\.json$/.test(name));
  const hash = createHash('sha256')
    .update(readFileSync(join(settings.dest, 'ledger', entry)))
    .digest('hex');

  const { page, stop } = await startBrowser();
  try {
    const heard = [];
    page.on('request', (request) => heard.push(request.url())).on('console', (message) => heard.push(message.text()));
    await page.goto(pathToFileURL(file).href);
    const texts = (selector) => page.locator(selector).allTextContents();
    const count = (number) => number.toLocaleString('en');
    for (const [colorScheme, colour] of [
      ['light', 'rgb(255, 255, 255)'],
      ['dark', 'rgb(17, 21, 27)'],
    ]) {
      await page.emulateMedia({ colorScheme });
      expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe(colour);
    }
    expect(await texts('#verdict h2')).toEqual([
      'Incomplete: the archive has 1 gap of 3 hours, and 2 records could not be read',
    ]);
    expect(await texts('#records tfoot td')).toEqual([
      'In all',
      '46',
      count(written + 4),
      count(written),
      '2',
      '2',
      '0',
      'yes',
    ]);
    expect((await texts('#bytes tfoot td')).slice(1, 3)).toEqual([count(bytes), count(bytes)]);
    expect((await texts('#coverage tbody tr:last-child td')).slice(0, 3)).toEqual([
      'Gap',
      '2024-04-01 10:00',
      '2024-04-01 13:00',
    ]);
    expect([(await texts('.bar')).length, (await texts('.gap')).length]).toEqual([45, 3]);
    expect((await texts('#rejects pre')).sort()).toEqual(['{"event_id":"\\xff\\x00"}', `{"note":"${SHOWN}"}`]);
    expect(await texts('#duplicates .key')).toEqual([hostileKey.replace('\u202e', '\\u202e')]);
    expect(await texts('#runs .key')).toEqual([SHOWN]);
    expect(await texts('#rollbacks td:nth-child(3)')).toEqual(['rollback, later undone', 'restore']);
    expect((await texts('#rollbacks td:nth-child(4)'))[0]).toMatch(
      /^It withdrew 95 rows of 2 objects, with events from 2024-04-02 22:00.*put them back/,
    );
    expect(await texts('#entry, #hash')).toEqual([String(Number.parseInt(entry, 10)), hash]);
    expect(await texts('img, script, [onerror], [src], [href]')).toEqual([]);
    expect(await page.textContent('html')).not.toMatch(/\p{Cf}/u);
    await page.setViewportSize({ width: 360, height: 700 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    expect(heard).toEqual([pathToFileURL(file).href]);
    await expect(page.addScriptTag({ content: 'document.title = "ran"' })).rejects.toThrow(/Content Security Policy/);
  } finally {
    await stop();
  }
}, 60_000);

test('a window and an organisation narrow it', async () => {
  const second = await figuresOf({ org: ORG, window: { from: Date.parse(timeOf(24)), to: Date.parse(timeOf(26)) } });
  expect(second).toMatchObject({ balance: { total: { records: 25 + 26 } }, rejects: [], rollbacks: [] });
  expect(verdictOf(second).level).toBe('good');
});

test('--out takes the page, but never into the source', async () => {
  const into = (file) => report(settings.dest, '--html', '--org', 'other', '--out', file);
  const file = join(folder, 'new', 'out.html');
  const [saved, refused] = await Promise.all([into(file), into(join(settings.source, 'out.html'))]);
  expect([saved.code, refused.code]).toEqual([0, 2]);
  expect(readFileSync(file, 'utf8')).toContain('Nothing was recovered');
  expect(filesBelow(settings.source)).not.toContain('out.html');
}, 30_000);

test('a damaged destination exits 1, and still gets its page', async () => {
  const dest = join(folder, 'damaged');
  cpSync(settings.dest, dest, { recursive: true });
  rmSync(join(dest, 'events', filesBelow(join(dest, 'events'))[0]));
  const { code, stdout } = await report(dest, '--html');
  expect(code).toBe(1);
  expect(stdout).toMatch(/^<!doctype html>.*Not verified: 1 finding.*The events could not be read.*<\/html>\n$/s);
  for (const entry of [3, 1]) {
    writeFileSync(join(dest, 'ledger', `${String(entry).padStart(20, '0')}.json`), 'broken');
    expect(renderPage(await figuresOf({}, dest))).toContain('ledger-altered');
  }
}, 30_000);

test('1,000 days make a small chart that keeps a gap of one hour, whatever one stray event says', () => {
  const start = Date.UTC(2021, 0, 1);
  const counts = new Map([[0, 1], ...Array.from({ length: 24_000 }, (_, hour) => [start + hour * HOUR, 5])]);
  counts.delete(start + 5000 * HOUR);
  const hours = hoursOf(counts, {}, {}, ['2021-01-01', '2023-09-27']);
  expect(hours.stray).toBe(1);
  const gap = { from: '2021-07-28T08:00:00.000Z', to: '2021-07-28T09:00:00.000Z', state: 'gap' };
  const { source } = chart({ ...hours, spans: [gap], gaps: [gap] }, hours.span);
  expect(source.match(/class="gap"/g)).toHaveLength(1);
  expect(source.length).toBeLessThan(30_000);
});

test('the chart reaches the ends of a recovery that have no events', () => {
  const asked = { from: Date.parse(timeOf(0)), to: Date.parse(timeOf(24)) };
  expect(hoursOf(new Map([[Date.parse(timeOf(2)), 1]]), {}, asked, ['2024-04-01']).span).toEqual({
    from: timeOf(0),
    to: timeOf(24),
  });
});
