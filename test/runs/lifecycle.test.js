import { newRunId } from '../../dist/model/run.js';
import { scratchFolder } from '../support/cli.js';
import { begin, contextWith, finish, recoverDirectly } from '../support/direct.js';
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

test('a run ends well, also when its last step is repeated, after more runs than the state remembers', async () => {
  const settings = smallArchive(root);
  const { run, days } = await begin(settings);
  for (let runs = 0; runs < 51; runs++) await recoverDirectly({ ...settings, from: '2030-01-01' });
  const twice = contextWith({
    retrying: (name, attempt) => (name === 'finishRun' ? attempt().then(attempt) : attempt()),
  });
  expect(await finish(run, days, twice)).toMatchObject({ runId: run.runId, status: 'completed', written: 4 });
});
