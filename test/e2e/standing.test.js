import { join } from 'node:path';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const home = join(root, 'home');

function drop(source, id) {
  const now = new Date(Date.now() - 2000).toISOString();
  return writeObjects(source, { [pismoKey(now, id)]: event(id, now) });
}

test('watch takes each file as it comes, adds nothing while idle, and stops cleanly', async () => {
  const [source, dest] = [drop(join(root, 'watched'), 'a'), join(root, 'watch-table')];
  const watch = startSalvage(['watch', '--source', source, '--dest', dest, '--interval', '100ms', '--json'], { home });
  await watch.heard(/1 written/);
  drop(source, 'b');
  await watch.heard(/1 written.*1 written/s);
  await new Promise((resolve) => setTimeout(resolve, 1000));
  watch.child.kill('SIGINT');
  expect(await watch.done).toMatchObject({ code: 0, json: { status: 'stopped', runs: 2, written: 2 } });
  expect(await eventIds(dest)).toEqual(['a', 'b']);
});

test('a schedule syncs while the server is up, and can be paused, resumed and deleted', async () => {
  const [source, dest] = [drop(join(root, 'scheduled'), 'a'), join(root, 'schedule-table')];
  const schedule = (...args) => salvage(['schedule', ...args, '--json'], { home });
  const job = ['--source', source, '--dest', dest];
  const { id } = (await schedule('create', ...job, '--every', '2s')).json;
  const server = startSalvage(['server'], { home });
  try {
    await until(() => filesBelow(join(dest, 'events')).length > 0);
    expect((await schedule('pause', '--dest', dest)).json).toEqual({ id, status: 'paused' });
    expect((await schedule('list')).json).toEqual([{ id, paused: true, when: 'every 2s', source, dest }]);
    drop(source, 'b');
    await schedule('resume', id);
    await until(async () => (await eventIds(dest)).length === 2);
    const refused = await Promise.all([
      schedule('create', ...job),
      schedule('create', 'other', ...job, '--cron', 'often'),
    ]);
    expect(refused.map(({ code }) => code)).toEqual([2, 2]);
    await schedule('delete', id);
    expect((await schedule('list')).json).toEqual([]);
  } finally {
    server.child.kill('SIGINT');
    await server.done;
  }
});
