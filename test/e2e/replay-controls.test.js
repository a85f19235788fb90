import { join } from 'node:path';
import { filesBelow } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly } from '../support/direct.js';
import { smallArchive } from '../support/small-table.js';

const root = scratchFolder();

test('a replay is stopped by a 401, resumed, paused, cancelled and sent anew', async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  const consumer = await startConsumer(() => ({ status: 401, text: 'Expired' }));
  const options = { home: join(root, 'home'), env: { TOKEN: 'Bearer s3cret', TENANT: 'acme' } };
  const args = (verb, ...rest) => [verb, '--dest', settings.dest, '--json', ...rest];
  const control = (verb) => salvage(args(verb), options);
  const headers = ['--header-env', 'Authorization=TOKEN', '--header-env', 'X-Tenant=TENANT'];
  const replay = args('replay', '--target', `${consumer.url}/events`, ...headers);

  expect(await salvage(replay, { home: options.home })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/not set/),
  });
  expect(await salvage(replay, options)).toMatchObject({ code: 1, json: { status: 'stopped', selected: 4, sent: 0 } });
  expect(consumer.requests).toMatchObject([{ headers: { authorization: 'Bearer s3cret', 'x-tenant': 'acme' } }]);

  consumer.answer = (_, { length }) => (length > 2 ? { status: 429, headers: { 'retry-after': '600' } } : {});
  const resumed = startSalvage(args('resume'), options);
  try {
    await resumed.heard(/Sent 1 of 4 events, 0 refused, waiting/);
    expect((await control('pause')).code).toBe(0);
    expect((await control('status')).json).toMatchObject({ kind: 'replay', status: 'paused', sent: 1 });
    expect(await control('cancel')).toMatchObject({ code: 0, json: { status: 'cancelled', sent: 1 } });
    expect(await resumed.done).toMatchObject({ code: 1, json: { status: 'cancelled' } });
  } finally {
    resumed.child.kill();
  }
  expect([consumer.requests.length, filesBelow(join(settings.dest, 'work/replays'))]).toEqual([3, []]);

  consumer.answer = ({ body }) => (JSON.parse(body).event_id === 'c' ? { status: 422 } : {});
  const again = await salvage([...replay, '--again'], options);
  expect(again).toMatchObject({ code: 3, json: { status: 'completed', selected: 4, sent: 3, refused: 1 } });
  expect(again.json.refusals).toMatch(/-2\/refused\.jsonl$/);
  expect((await control('status')).json).toMatchObject({ status: 'completed', written: 4 });
  consumer.stop();
});
