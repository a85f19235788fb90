// A window never lists less than the whole source would give for it, whatever the clock or the ids in the keys.

import { checkNewJob } from '../../dist/client/app/recover.js';
import { jobOf } from '../../dist/client/config/job.js';
import { scratchFolder } from '../support/cli.js';
import { beginJob, finish, recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { at, range } from '../support/hourly.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const FIELDS = { format: 'json', idField: 'id', timeField: 'at' };
const idOf = (hour) => `h${String(hour).padStart(3, '0')}`;
const hourFolder = (hour) => at(hour).slice(0, 13).replace(/[-T]/g, '/');

/** An event at ten past each of three days' hours, filed under `keyOf(hour)`. */
function archive(keyOf) {
  const objects = range(0, 72).map((hour) => [keyOf(hour), JSON.stringify({ id: idOf(hour), at: at(hour + 1 / 6) })]);
  return { ...caseIn(root, Object.fromEntries(objects)), ...FIELDS };
}

/** As the command does it, with the sample first. */
async function recoverWindow(settings, from, to, log = () => {}) {
  const windowed = { ...settings, from: at(from), to: at(to) };
  const { run, days } = await beginJob(await checkNewJob(await jobOf(windowed), windowed, { log }));
  return finish(run, days);
}

async function expectHours(dest, from, to) {
  const ids = await eventIds(dest);
  expect(ids).toEqual(expect.arrayContaining(range(from, to).map(idOf)));
  expect([new Set(ids).size, await findingsIn(dest)]).toEqual([ids.length, []]);
}

test.each([
  [-8, '-08:00'],
  [-3, '-03:00'],
  [8, '+08:00'],
  [13, '+13:00'],
])('keys that are %i hours ahead of UTC are found from the sample', async (offset, zone) => {
  const settings = archive((hour) => `${hourFolder(hour + offset)}/part`);
  const lines = [];
  await recoverWindow(settings, 22, 27, (line) => lines.push(line));
  expect(lines.join()).toContain(`UTC${zone}`);
  await expectHours(settings.dest, 22, 27);
  await recoverWindow(settings, 26, 50);
  await rollbackDirectly(settings, { from: '2024-04-01' });
  await expectHours(settings.dest, 22, 50);
});

test.each([-11, -7, -2, 3, 9, 14])('day folders of UTC%i need no zone, whichever hour is asked for', async (offset) => {
  const { dest, ...settings } = archive((hour) => `dt=${at(hour + offset).slice(0, 10)}/${(hour * 29) % 72}.json`);
  for (const hour of [25, 29, 34, 38, 45]) {
    await recoverWindow({ ...settings, dest: dest + hour }, hour, hour + 1);
    await expectHours(dest + hour, hour, hour + 1);
  }
});

test.each([
  ['streams in two zones', (hour) => (hour % 2 ? `east/${hourFolder(hour + 9)}/a` : `west/${hourFolder(hour - 5)}/a`)],
  ['a writer that moved to UTC', (hour) => `${hourFolder(hour < 36 ? hour - 5 : hour)}/${hour}`],
  ['a clock of twelve hours', (hour) => `${hourFolder(hour - (hour % 24 < 12 ? 0 : 12))}/${hour}`],
])('%s hide no event of the window', async (_, keyOf) => {
  const settings = archive(keyOf);
  await recoverWindow(settings, 21, 23);
  await expectHours(settings.dest, 21, 23);
});

test.each([9, -5])(
  'keys %i hours off that no sample showed leave the window unread, until the margin is wider',
  async (offset) => {
    const settings = { ...archive((hour) => `${hourFolder(hour + offset)}/part`), from: at(30), to: at(33) };
    const { coverage } = await recoverDirectly(settings);
    expect(coverage.spans).toMatchObject([{ state: 'unread', from: at(30), to: at(33) }]);
    const [, minutes] = /--margin-minutes above (\d+)/.exec(coverage.spans[0].detail);
    expect((await recoverDirectly({ ...settings, marginMinutes: Number(minutes) + 1 })).coverage.spans).toEqual([]);
    await expectHours(settings.dest, 30, 33);
  },
);

test('a zone that the sample speaks against is refused', async () => {
  const settings = archive((hour) => `${hourFolder(hour + 9)}/part`);
  await expect(recoverWindow({ ...settings, keyZone: 'UTC' }, 30, 31)).rejects.toThrow(/keys look like UTC\+09:00/);
});

test('days of a zone that is named are read, and the destination keeps that zone', async () => {
  const settings = archive((hour) => `dt=${at(hour - 7).slice(0, 10)}/${hour}.json`);
  await recoverWindow({ ...settings, keyZone: 'America/Los_Angeles' }, 24, 30);
  await recoverWindow(settings, 48, 52);
  await expectHours(settings.dest, 24, 30);
  await expectHours(settings.dest, 48, 52);
  await expect(recoverDirectly({ ...settings, keyZone: 'Asia/Tokyo' })).rejects.toThrow(
    /--key-zone America\/Los_Angeles/,
  );
});

test.each([
  ['a named id', (hour) => `merchant=20190304/${hourFolder(hour)}/part`],
  ['a bare id above a compact date', (hour) => `20190304/${at(hour).slice(0, 10).replaceAll('-', '')}/${hour}`],
  ['an id that is a year', (hour) => `branch/2011/${hourFolder(hour)}/part`],
  ['the date of a backup', (hour) => `2025-01-31/${hourFolder(hour)}/part`],
  ['an id and no date', (hour) => `merchant=20190304/${hour}.json`],
])('a folder with %s hides no event of the window', async (_, keyOf) => {
  const settings = archive(keyOf);
  await recoverWindow(settings, 23, 26);
  await expectHours(settings.dest, 23, 26);
});

test.each([
  ['an id', (hour) => `20190304/${hour}.json`],
  ['an id, for half of the objects', (hour) => `${hour % 2 ? 20190304 : 20240402}/${hour}.json`],
  ['day and month swapped', (hour) => `${hourFolder(hour).replace(/(\/\d\d)(\/\d\d)/, '$2$1')}/part`],
])('a window is refused where the date in the keys is %s', async (_, keyOf) => {
  const settings = archive(keyOf);
  await expect(recoverWindow(settings, 23, 26)).rejects.toThrow(/not those of the events.*--layout none/);
  await recoverWindow({ ...settings, layout: 'none' }, 23, 26);
  await expectHours(settings.dest, 23, 26);
});
