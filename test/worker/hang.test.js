import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { salvage, scratchFolder } from '../support/cli.js';
import { caseIn, objectsOf } from '../support/sources.js';

const root = scratchFolder();

test('a thread that hangs is ended, and its step is tried again', async () => {
  const { source, dest } = caseIn(root, objectsOf({ '2024-04-01T06': 'a' }));
  const HANG_TRIGGER = join(root, 'trigger');
  writeFileSync(HANG_TRIGGER, '');
  const env = {
    NODE_OPTIONS: `--import ${new URL('hang.js', import.meta.url)}`,
    HANG_TRIGGER,
    SALVAGE_HANG_SECONDS: '8',
  };
  const ended = await salvage(['recover', '--source', source, '--dest', dest, '--json'], {
    allThreads: true,
    home: join(root, 'home'),
    env,
  });
  expect(ended).toMatchObject({
    code: 0,
    json: { written: 1 },
    stderr: expect.stringMatching(/made no progress for 8 s/),
  });
});

test('an object that always hangs is given up alone, and its pack and its thread go on', async () => {
  const objects = objectsOf({ '2024-04-01T06': 'a', '2024-04-01T07': 'b', '2024-04-01T08': 'c' });
  const { source, dest } = caseIn(root, objects);
  const [, HANG_AT] = Object.keys(objects);
  const env = { NODE_OPTIONS: `--import ${new URL('hang.js', import.meta.url)}`, HANG_AT, SALVAGE_HANG_SECONDS: '5' };
  const args = ['recover', '--source', source, '--dest', dest, '--threads', '2', '--json'];
  expect(await salvage(args, { home: join(root, 'home'), env })).toMatchObject({
    code: 1,
    json: { written: 2, failures: [{ key: HANG_AT, error: expect.stringMatching(/made no progress/) }] },
  });
}, 180_000);
