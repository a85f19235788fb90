// The page as a reviewer meets it: on a desk, on a phone and on paper.

import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { event } from '../support/archive.js';
import { startBrowser } from '../support/browser.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { at, keyAt, range } from '../support/hourly.js';
import { caseIn } from '../support/sources.js';
import { describeWith } from '../support/tools.js';

/** A folder to save the pictures of docs/images in. */
const PICTURES = process.env.SALVAGE_SCREENSHOTS;
const root = scratchFolder();
const ORG = 'tn-1234';
const payment = (amount) => event('twice', at(3), { note: 'the same for a long way '.repeat(20), amount });

describeWith('chromium')('a page with every kind of loss', () => {
  let page, stop, printed;
  const texts = (selector) => page.locator(selector).allTextContents();

  beforeAll(async () => {
    const eventsOf = (hour) =>
      range(0, Math.round(120 - 80 * Math.cos((Math.PI * (hour - 2)) / 12))).map((n) =>
        event(`${hour}-${n}`, at(hour)),
      );
    const objects = Object.fromEntries(
      range(0, 48)
        .filter((hour) => hour !== 37)
        .map((hour) => [keyAt(hour, ORG), eventsOf(hour)]),
    );
    objects[keyAt(3, ORG)].push(payment(10.5), payment(99.5), `{"no_ids":"${'€'.repeat(100)}"}`);
    objects[keyAt(20, ORG)] = gzipSync(objects[keyAt(20, ORG)].join(''), { level: 0 }).fill(0xff, 10);
    const settings = caseIn(root, objects);
    await recoverDirectly(settings);
    await rollbackDirectly(settings, { from: at(8), to: at(10) });
    const file = join(root, 'page.html');
    printed = await salvage(['report', '--dest', settings.dest, '--html', file], { home: root });
    ({ page, stop } = await startBrowser());
    await page.goto(pathToFileURL(file).href);
  });
  afterAll(() => stop?.());

  test('says first, and in the terminal too, that an unknown number of events is lost', async () => {
    const [headline] = await texts('h2');
    expect(headline).toMatch(/^Incomplete: an unknown number of events is lost.*the archive has 1 gap of 1 hour$/);
    expect(await page.getAttribute('#verdict', 'class')).toBe('bad');
    for (const line of [headline, ...(await texts('#verdict li'))]) expect(printed.stdout).toContain(line);
    expect(printed.stdout).toContain(`${keyAt(20, ORG)} could not be read`);
    await page.setViewportSize({ width: 1000, height: 640 });
    if (!PICTURES) return;
    await page.locator('#verdict').screenshot({ path: join(PICTURES, 'report.png') });
    await page.locator('#coverage').screenshot({ path: join(PICTURES, 'coverage.png') });
  });

  test('gives the reasons for rejects before any other table, and explains the rollback', async () => {
    expect(await page.locator('table').first().innerText()).toMatch(/corrupt_compression.*missing_event_id/s);
    expect((await texts('#rollbacks td')).at(-1)).toMatch(
      /^It withdrew (\d+) rows of 2 objects.*read again from the source, which gave \1 rows/,
    );
  });

  test('cuts a sample between characters, and shows where a conflict differs', async () => {
    expect((await texts('#rejects pre')).at(-1)).toMatch(/^\{"no_ids":"€+$/);
    expect(await texts('#duplicates pre')).toEqual([
      expect.stringMatching(/^….*"amount":99\.5\}$/),
      expect.stringMatching(/"amount":10\.5\}$/),
    ]);
  });

  test('has no cell off the screen at 390 px', async () => {
    await page.setViewportSize({ width: 390, height: 844 });
    const edges = await page
      .locator('td, #verdict, dd')
      .evaluateAll((all) => all.map((each) => each.getBoundingClientRect().right));
    expect(Math.max(...edges)).toBeLessThanOrEqual(390);
    expect(await page.locator('#runs td[data-label=Status]').first().isVisible()).toBe(true);
  });

  test('in print, keeps each heading on the page of its table, wherever the pages break', async () => {
    // A link leaves its page in the PDF, which text does not without a parser.
    const pairs = await page.evaluate(() => {
      const mark = (element, name) =>
        element.prepend(Object.assign(document.createElement('a'), { href: `http://page.invalid/${name}`, text: '.' }));
      const sections = [...document.querySelectorAll('#records, #bytes, #runs, #rollbacks, #rejects, #duplicates')];
      for (const section of sections) {
        mark(section.querySelector('h2'), `${section.id}-heading`);
        mark(section.querySelector('tbody td'), `${section.id}-row`);
      }
      return sections.map(({ id }) => id);
    });
    for (const height of range(500, 1000, 37)) {
      const pdf = (await page.pdf({ width: '794px', height: `${height}px` })).toString('latin1');
      const pages = [...pdf.matchAll(/\/Annots \[([^\]]*)\]/g)].map(([, list]) => list.match(/\d+(?= 0 R)/g));
      const pageOf = (name) => {
        const object = pdf.split('endobj').find((text) => text.includes(`page.invalid/${name})`));
        return pages.findIndex((numbers) => numbers.includes(/(\d+) 0 obj/.exec(object)[1]));
      };
      expect(pages.length).toBeGreaterThan(1);
      expect(pairs.filter((id) => pageOf(`${id}-heading`) !== pageOf(`${id}-row`))).toEqual([]);
    }
  });
});
