import { renameSync } from 'node:fs';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { StoreError } from '../../dist/model/errors.js';
import { scratchFolder } from '../support/cli.js';
import { contextWith, recoverDirectly } from '../support/direct.js';
import { caseIn, objectsOf, tampering } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const OBJECTS = objectsOf({ '2024-04-01T06': 'a', '2024-04-01T07': 'b', '2024-04-02T06': 'c' });
const fail = () => Promise.reject(new StoreError('transient', 'It answers 503.'));
afterEach(() => delete process.env.SALVAGE_OUTAGE_SECONDS);

/** From the first download on, the requests that `suits` picks fail while `isDown` says so. */
function outage(settings, suits, isDown, report = () => {}) {
  let failures = 0;
  const around = ({ operation, perform }) => {
    if (!suits(operation) || (failures === 0 && operation !== 'stream') || !isDown(failures)) return perform();
    failures++;
    return fail();
  };
  return tampering(settings.source, around, { report });
}

test.each([0, 64])('no object is blamed while none can be read (packs of %i MB)', async (packMb) => {
  // An object alone would get a twentieth of this, and three tries.
  process.env.SALVAGE_OUTAGE_SECONDS = '8';
  const settings = { ...caseIn(root, OBJECTS), packMb };
  const warnings = [];
  const isDown = () => warnings.length < 5;
  const context = outage(
    settings,
    () => true,
    isDown,
    ({ warning }) => warning && warnings.push(warning),
  );
  expect(await recoverDirectly(settings, context)).toMatchObject({ status: 'completed', written: 3 });
  expect(warnings[0]).toMatch(/is not answering\. Waiting up to 8 s/);
});

test('an outage that outlasts the wait fails the run, and names no object', async () => {
  process.env.SALVAGE_OUTAGE_SECONDS = '0';
  const settings = caseIn(root, OBJECTS);
  const error = { name: 'SourceDown', message: expect.stringMatching(/has not answered.*503.*No object is given up/) };
  await expect(
    recoverDirectly(
      settings,
      outage(
        settings,
        () => true,
        () => true,
      ),
    ),
  ).rejects.toMatchObject(error);
  expect((await recoverDirectly(settings)).written).toBe(3);
});

test('an object that fails while the others work is given up', async () => {
  process.env.SALVAGE_OUTAGE_SECONDS = '0';
  const settings = caseIn(root, OBJECTS);
  const [, bad] = Object.keys(OBJECTS);
  const context = tampering(settings.source, ({ key, perform }) => (key === bad ? fail() : perform()));
  expect(await recoverDirectly(settings, context)).toMatchObject({ status: 'incomplete', failures: [{ key: bad }] });
  expect(await eventIds(settings.dest)).toEqual(['a', 'c']);
});

test('a folder that may not be listed ends the run at once, as a wrong setting', async () => {
  const settings = caseIn(root, OBJECTS);
  const denied = () => Promise.reject(new StoreError('denied', 'Cannot list it: permission denied.'));
  const context = tampering(settings.source, ({ key, perform }) =>
    key === 'main_stream/2024/' ? denied() : perform(),
  );
  await expect(recoverDirectly(settings, context)).rejects.toMatchObject({ name: 'UsageError' });
});

test.each(['list', 'stream'])('a folder that vanishes at the first %s is waited for', async (first) => {
  const settings = caseIn(root, OBJECTS);
  const away = `${settings.source}-away`;
  let seen = 0;
  const around = ({ operation, perform }) => {
    const isDue = first === 'list' ? operation === 'read' : operation === 'stream';
    if (!isDue || seen++ > 0) return perform();
    const vanish = () => renameSync(settings.source, away);
    // The check of a job reads one byte, and the first day is listed after that.
    return first === 'list' ? perform().finally(vanish) : Promise.resolve(vanish()).then(perform);
  };
  const report = ({ warning }) => warning && renameSync(away, settings.source);
  const summary = await recoverDirectly(settings, tampering(settings.source, around, { report }));
  expect(summary).toMatchObject({ status: 'completed', written: 3 });
});

test('verify names a day that may not be listed, and checks the others', async () => {
  const settings = caseIn(root, OBJECTS);
  await recoverDirectly(settings);
  const open = async (location) => {
    const store = await contextWith().open(location);
    const list = (folder) => {
      if (folder === 'main_stream/2024/04/02/') throw new StoreError('denied', 'Permission denied.');
      return store.list(folder);
    };
    return Object.assign(Object.create(store), { list });
  };
  expect(await verifyDestination(contextWith({ open }), { url: settings.dest }, { deep: true })).toMatchObject({
    findings: [{ kind: 'source-unreadable', subject: expect.stringContaining('2024-04-02') }],
    checked: { objectsRead: 2 },
  });
});
