import { join } from 'node:path';
import { exportEvents, plan, query, verify } from '../../dist/client/api.js';
import { event, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly, rollbackDirectly } from '../support/direct.js';

const root = scratchFolder();
const time = '2024-04-01T10:00:00';
const KEY = '2024/04/01/events.jsonl';

/** Without an id, nothing but the ledger keeps a record from being written twice. */
function setUp(name) {
  const folder = writeObjects(join(root, name), { [KEY]: event('a', time), [`${KEY}.2`]: event('b', time) });
  const job = { source: join(folder, KEY), dest: join(root, `${name}-table`), format: 'json', timeField: 'timestamp' };
  return { folder, job };
}
const keysIn = async ({ dest }) =>
  (await query('select _source_key as key from events order by 1', { dest })).map(({ key }) => key);

test('a file is read once, without its neighbours, and again when it changes or is rolled back', async () => {
  const { folder, job } = setUp('alone');
  expect(await plan(job)).toMatchObject({ toRead: { objects: 1 } });
  const { status, written, runId } = await recoverDirectly({ ...job, from: '2024-04-01', to: '2024-04-01' });
  expect([status, written]).toEqual(['completed', 1]);
  expect(await recoverDirectly(job)).toMatchObject({ objects: { read: 0, alreadyDone: 1 } });
  await rollbackDirectly(job, { run: runId });
  expect(await keysIn(job)).toEqual(['events.jsonl']);

  writeObjects(folder, { [KEY]: [event('a', time), event('c', time)] });
  await recoverDirectly(job);
  expect(await keysIn(job)).toEqual(['events.jsonl', 'events.jsonl']);
  expect(await verify({ dest: job.dest, deep: true })).toMatchObject({ ok: true, checked: { objectsRead: 1 } });
  await expect(exportEvents({ dest: job.dest, out: job.source, yes: true })).rejects.toThrow(/never written/);
});

test('a file and a folder above it do not share a destination, and two files do', async () => {
  const { folder, job } = setUp('file-first');
  await recoverDirectly(job);
  await expect(recoverDirectly({ ...job, source: folder })).rejects.toThrow(/has read by itself/);
  await recoverDirectly({ ...job, source: `${job.source}.2` });
  expect(await keysIn(job)).toEqual(['events.jsonl', 'events.jsonl.2']);

  const other = setUp('folder-first');
  await recoverDirectly({ ...other.job, source: other.folder });
  await expect(recoverDirectly(other.job)).rejects.toThrow(/lies in .* Give that folder/);
});

test('a file is no destination', async () => {
  const { folder, job } = setUp('as-dest');
  await expect(recoverDirectly({ ...job, dest: join(folder, `${KEY}.2`) })).rejects.toThrow(/is a file, not a folder/);
});
