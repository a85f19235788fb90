import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Decimal, exportEvents, query, rollback, sync } from '../../dist/client/api.js';
import { prepare } from '../../dist/client/call.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { smallArchive } from '../support/small-table.js';

const root = scratchFolder();
const { source, dest } = smallArchive(root);
beforeAll(() => recoverDirectly({ source, dest }));

test('a sync that is asked for a dry run writes nothing', async () => {
  await expect(sync({ source, dest: join(root, 'dry'), dryRun: true })).rejects.toThrow(/no dry run/);
  expect(existsSync(join(root, 'dry'))).toBe(false);
});

test('a filter that a function lacks is refused where rows would go, and logged elsewhere', async () => {
  await expect(rollback({ dest, from: '2024-04-01', where: 'false' })).rejects.toThrow(/takes no option "where"/);
  const lines = [];
  await query('from events', { dest, org: 'other', threads: 1, log: (line) => lines.push(line) });
  expect(lines).toEqual(['query takes no option "org", and ignores it.']);
});

test.each([
  [
    'throws',
    (error) => () => {
      throw error;
    },
  ],
  ['rejects', (error) => () => Promise.reject(error)],
])('a listener that %s stops the call with its error', async (_, listenerFor) => {
  const error = new Error('mine');
  const [, { progress, signal }] = await prepare('recover', { onProgress: listenerFor(error) });
  progress({});
  await new Promise((resolve) => signal.addEventListener('abort', resolve));
  expect(signal.reason).toBe(error);
});

test('the signal stops a query that would not end', async () => {
  const endless = 'select sum(hash(i) % 7) from range(1000000000000000) t(i)';
  await expect(query(endless, { dest, signal: AbortSignal.timeout(300) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
});

test('a decimal converts to text exactly, and to a number', async () => {
  const [{ x }] = await query('select 1.50 as x', { dest });
  expect([x instanceof Decimal, String(x), Number(x)]).toEqual([true, '1.50', 1.5]);
});

test("no sink or export goes into another destination's folders", async () => {
  const other = { source, dest: join(root, 'other') };
  await expect(recoverDirectly({ ...other, sink: [join(dest, 'events/x')] })).rejects.toThrow(/another destination's/);
  await recoverDirectly(other);
  await expect(exportEvents({ dest: other.dest, out: join(dest, 'events/x.csv') })).rejects.toThrow(
    /another destination's/,
  );
  await expect(exportEvents({ dest, out: join(dest, 'replays/x.csv') })).rejects.toThrow(/own replays\//);
  expect((await exportEvents({ dest, out: join(root, 'events/x.csv') })).exported).toBe(4);
});
