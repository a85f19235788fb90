import { newRunId } from '../../dist/model/run.js';
import { scratchFolder } from '../support/cli.js';
import { begin, contextWith, finish } from '../support/direct.js';
import { smallArchive } from '../support/small-table.js';

const root = scratchFolder();

test("a start may be repeated by its own workflow, but another's cannot join the run by drawing its id", async () => {
  const [settings, runId] = [smallArchive(root), newRunId()];
  const beginAs = (workflowId) => begin(settings, contextWith({ workflowId }), 'recover', runId);
  await beginAs('first');
  await expect(beginAs('second')).rejects.toMatchObject({ name: 'UsageError', code: 'runIdTaken' });
  const { run, days } = await beginAs('first');
  expect(await finish(run, days)).toMatchObject({ runId, status: 'completed', written: 4 });
});
