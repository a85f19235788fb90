import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { mostRepeated } from '../../dist/deliver/replay/record.js';
import { iso } from '../../dist/model/time.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly } from '../support/direct.js';
import { outOfOrder } from '../support/replay.js';

const root = scratchFolder();
const timeOf = (n) => iso(Date.UTC(2024, 3, 1) + 1000 * n);

async function replayCase(name, count, answer) {
  const texts = Array.from({ length: count }, (_, n) => event(`e${n}`, timeOf(n), { n, account: n % 9 }));
  const [source, dest] = [
    writeObjects(join(root, `${name}-source`), { [pismoKey(timeOf(0))]: texts }),
    join(root, name),
  ];
  await recoverDirectly({ source, dest });
  const consumer = await startConsumer(answer);
  const on = (home) => ({ home: join(root, `${name}-${home}`) });
  const replay = [
    'replay',
    '--dest',
    dest,
    '--target',
    `${consumer.url}/events`,
    '--order-by',
    'data.account',
    '--concurrency',
    '3',
    '--json',
  ];
  return {
    consumer,
    start: (home, ...more) => startSalvage([...replay, ...more], on(home)),
    control: (home, verb) => salvage([verb, '--dest', dest, '--json'], on(home)),
  };
}

test('a sender that wakes after another machine has finished sends nothing more, and both give the same counts', async () => {
  let first;
  const { consumer, start } = await replayCase(
    'woken',
    600,
    (_, { length }) => void (length === 64 && first.child.kill('SIGSTOP')),
  );
  first = start('a');
  try {
    await until(() => consumer.requests.length >= 64);
    const end = { code: 0, json: { status: 'completed', selected: 600, sent: 600, refused: 0, unsent: 0 } };
    expect(await start('b').done).toMatchObject(end);
    const heard = consumer.requests.length;
    first.child.kill('SIGCONT');
    expect(await first.done).toMatchObject(end);
    // Requests that it had begun to write as it was stopped are not new ones.
    expect(consumer.requests.length).toBeLessThanOrEqual(heard + 3);
    expect(consumer.requests.length).toBeLessThanOrEqual(600 + mostRepeated({ concurrency: 3 }));
    expect(outOfOrder(consumer.requests.map(({ body }) => JSON.parse(body).data))).toEqual([]);
  } finally {
    first.child.kill('SIGCONT');
    consumer.stop();
  }
});

test('another machine sees, pauses, resumes and cancels a replay, and its refused events go again alone', async () => {
  const isRefused = ({ body }) => JSON.parse(body).data.n % 40 === 5;
  const { consumer, start, control } = await replayCase('steered', 20_000, (request) =>
    isRefused(request) ? { status: 422 } : sleep(30),
  );
  const sender = start('a');
  try {
    await until(() => consumer.requests.length > 50);
    expect((await control('b', 'status')).json).toMatchObject({ kind: 'replay', status: 'running' });
    expect((await control('b', 'pause')).json).toMatchObject({ status: 'paused' });
    await sender.heard(/paused/);
    const { json: paused } = await control('b', 'status');
    expect([paused.status, paused.sent]).toEqual(['paused', consumer.accepted().length]);

    const rival = control('b', 'resume');
    await until(() => consumer.accepted().length > paused.sent + 50);
    const { json } = await control('c', 'cancel');
    const refused = consumer.requests.filter(isRefused).map(({ body }) => body);
    expect(json).toMatchObject({
      status: 'cancelled',
      sent: consumer.accepted().length,
      refused: refused.length,
      unsent: 20_000 - consumer.requests.length,
    });
    for (const other of [await sender.done, await rival])
      expect(other).toMatchObject({ code: 1, json: { status: 'cancelled', sent: json.sent } });

    consumer.requests.length = 0;
    consumer.answer = () => ({});
    expect((await start('a', '--refused', '--mask', 'data.n=drop').done).stderr).toMatch(
      /began with --order-by data.account/,
    );
    expect(await start('a', '--refused').done).toMatchObject({
      code: 0,
      json: { selected: refused.length, sent: refused.length },
    });
    expect(consumer.requests.map(({ body }) => body).sort()).toEqual(refused.sort());
    expect((await start('a', '--refused').done).json).toMatchObject({ alreadyEnded: true });
  } finally {
    sender.child.kill();
    consumer.stop();
  }
}, 200_000);
