import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { forecast } from '../../dist/audit/forecast/forecast.js';
import { jobOf } from '../../dist/client/config/job.js';
import { openStore } from '../../dist/stores/open.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { contextWith, recoverDirectly } from '../support/direct.js';

const folder = scratchFolder();
const at = (hour) => `2024-04-01T${hour}:10:00`;
const objects = Object.fromEntries(
  [10, 11, 12, 16, 17].map((hour) => [pismoKey(at(hour)), event(`e${hour}`, at(hour))]),
);
const size = event('e10', at(10)).length;
const source = writeObjects(join(folder, 'source'), objects);

test('prints hours, gaps and estimates, and makes no folder', async () => {
  const [dest, home] = [join(folder, 'absent'), join(folder, 'home')];
  const { code, stdout } = await salvage(['plan', '--source', source, '--dest', dest], { home });
  expect(stdout).toMatch(/2024-04-01 13:00 .*GAP of 3 hours, until 2024-04-01 16:00/);
  expect(stdout).toContain(`To read: 5 objects, ${5 * size} bytes.`);
  expect(stdout).toMatch(/Estimated time.*estimates assume/s);
  expect([code, existsSync(dest), existsSync(home)]).toEqual([0, false, false]);
  const { json } = await salvage(['plan', '--source', source, '--json'], { home });
  expect(json).toMatchObject({ objects: 5, bytes: 5 * size, gaps: [{ from: '2024-04-01T13:00:00.000Z', hours: 3 }] });
});

test('agrees with the run that follows, names archived objects and reads none', async () => {
  const settings = { source, dest: join(folder, 'dest') };
  await recoverDirectly({ ...settings, to: '2024-04-01T12:00:00Z' });
  const open = async (location) => {
    const store = await openStore(location);
    if (location.url !== source) return store;
    return {
      check: (options) => store.check(options),
      listFolder: (name) => store.listFolder(name),
      async *list(name) {
        for await (const object of store.list(name)) yield { ...object, archived: object.key === pismoKey(at(17)) };
      },
    };
  };
  const plan = await forecast(contextWith({ open }), await jobOf(settings), { hasDest: true, threads: 2 });
  expect(plan).toMatchObject({ done: { objects: 2 }, toRead: { objects: 3 }, archivedKeys: [pismoKey(at(17))] });
  expect((await recoverDirectly(settings)).written).toBe(3);
}, 30_000);
