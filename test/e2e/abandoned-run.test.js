import { join } from 'node:path';
import { addDays } from '../../dist/model/time.js';
import { filesBelow } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn, objectsOf } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const options = { home: join(root, 'home') };

test('a rollback leaves a run that was stopped with Ctrl-C as it is, and resume goes on with that run', async () => {
  const later = Array.from({ length: 40 }, (_, day) => [`${addDays('2024-05-01', day)}T06`, `later-${day}`]);
  const { source, dest } = caseIn(root, objectsOf({ '2024-04-01T06': 'april', ...Object.fromEntries(later) }));
  await recoverDirectly({ source, dest, to: '2024-04-01' });
  const entries = () => filesBelow(join(dest, 'ledger')).length;
  const before = entries();
  const recovery = startSalvage(['recover', '--source', source, '--dest', dest, '--from', '2024-05-01'], options);
  await until(() => entries() > before);
  recovery.child.kill('SIGINT');
  const [, runId] = /Started run (\S+)\./.exec((await recovery.done).stderr);
  const stopped = await eventIds(dest);
  expect(stopped.length).toBeLessThan(41);

  const run = (...args) => salvage([...args, '--dest', dest, '--json'], options);
  const rolledBack = await run('rollback', '--from', '2024-04-01', '--to', '2024-04-01', '--yes');
  expect(rolledBack).toMatchObject({ code: 0, json: { rows: 1, run: { written: 1 } } });
  // A commit that Ctrl-C cut short after its entry is published by the next writer.
  expect((await eventIds(dest)).length).toBeLessThanOrEqual(stopped.length + 1);

  expect(await run('resume')).toMatchObject({ code: 0, json: { runId, status: 'completed', written: 40 } });
  expect([(await eventIds(dest)).length, await findingsIn(dest)]).toEqual([41, []]);
});
