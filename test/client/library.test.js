import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  compact,
  Decimal,
  exportEvents,
  query,
  recover,
  report,
  rollback,
  sync,
  verify,
} from '../../dist/client/api.js';
import { prepare } from '../../dist/client/call.js';
import { sinkAt } from '../../dist/outputs/registry.js';
import { ORG } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { smallArchive } from '../support/small-table.js';

const root = scratchFolder();
const { source, dest } = smallArchive(root);
beforeAll(() => recoverDirectly({ source, dest }));

test('a call that writes and has no dry run refuses one, also from a config file', async () => {
  const config = join(root, 'dry.yaml');
  writeFileSync(config, 'dry-run: true');
  for (const dry of [{ dryRun: true }, { config }]) {
    for (const load of [recover, sync])
      await expect(load({ source, dest: join(root, 'dry'), ...dry })).rejects.toThrow(/no dry run/);
    await expect(verify({ dest, repair: true, ...dry })).rejects.toThrow(/no dry run/);
  }
  expect(existsSync(join(root, 'dry'))).toBe(false);
});

test("a rollback and a query name the config file's filters that they ignore", async () => {
  const [config, lines] = [join(root, 'filters.yaml'), []];
  writeFileSync(config, '{ where: "false", org: tn-1, from: 2024-04-02, to: 2024-04-02 }');
  const options = { dest, config, log: (line) => lines.push(line) };
  await query('from events', options);
  await rollback({ ...options, org: ORG, from: '2024-04-01', dryRun: true });
  expect(lines.filter((line) => line.includes('ignores'))).toEqual([
    `query ignores the config file's "org".`,
    `query ignores the config file's "where".`,
    `rollback ignores the config file's "to".`,
    `rollback ignores the config file's "where".`,
  ]);
});

test('a time-out that only the call holds outlives garbage collection', () => {
  const script = `
    import { prepare } from ${JSON.stringify(new URL('../../dist/client/call.js', import.meta.url))};
    const [, { signal }] = await prepare('query', { signal: AbortSignal.timeout(200) });
    const collecting = setInterval(() => { gc(); signal.throwIfAborted(); }, 20);
    setTimeout(() => clearInterval(collecting), 2000);`;
  const run = () =>
    execFileSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', script], { stdio: 'pipe' });
  expect(run).toThrow(/TimeoutError/);
});

test('an export leaves nothing beside its file', async () => {
  await exportEvents({ dest, out: join(root, 'alone/events.csv') });
  expect(readdirSync(join(root, 'alone'))).toEqual(['events.csv']);
});

test('a scheme that this release lacks never becomes a folder', async () => {
  await expect(recover({ source, dest: 'my_store://x' })).rejects.toThrow(/my_store:\/\/ locations are not supported/);
  await expect(sinkAt('later:/x').open({ url: 'later:/x' })).rejects.toThrow(/no later: sink/);
});

test("no destination lies in another's folders, and no link leads a sink or an export into them", async () => {
  const [other, link] = [smallArchive(root), join(root, 'link')];
  symlinkSync(join(dest, 'events'), link);
  const refusal = /another destination's/;
  await expect(recoverDirectly({ ...other, dest: join(dest, 'events/inner') })).rejects.toThrow(refusal);
  await expect(recoverDirectly({ ...other, sink: [join(link, 'x')] })).rejects.toThrow(refusal);
  await recoverDirectly(other);
  await expect(exportEvents({ dest: other.dest, out: join(link, 'x.csv') })).rejects.toThrow(refusal);
});

test('a filter that a function lacks is refused where rows would go, and logged elsewhere', async () => {
  await expect(rollback({ dest, from: '2024-04-01', where: 'false' })).rejects.toThrow(/takes no option "where"/);
  await expect(rollback({ dest, from: '2024-04-01', modules: ['x'] })).rejects.toThrow(/takes no option "modules"/);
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

test('a rollback of an organisation that the table lacks is refused', async () => {
  await expect(rollback({ dest, from: '2024-04-01', org: 'nobody', dryRun: true })).rejects.toThrow(/It has: tn-1/);
});

test('the empty answer for a mistyped organisation says why it is empty', async () => {
  const page = (options) => report({ ...options, html: join(root, 'typo.html') });
  for (const call of [report, page, compact]) {
    const lines = [];
    await call({ dest, org: 'typo', log: (line) => lines.push(line) });
    expect(lines).toEqual([expect.stringMatching(/has no organisation typo\. It has: tn-1/)]);
  }
  await expect(report({ dest, org: 'Acme Corp' })).rejects.toThrow(/filed under acme-corp-[\da-f]{10}\./);
});

test('a report without its page says that it verified nothing', async () => {
  const lines = [];
  await report({ dest, deep: true, log: (line) => lines.push(line) });
  expect(lines).toEqual([expect.stringMatching(/nothing was verified/)]);
});

test('a repeatable setting may be a list, and an object is not shown as text', async () => {
  const [{ headerEnv }] = await prepare('replay', { headerEnv: ['a=A', 'b=B'] });
  expect(headerEnv).toBe('a=A,b=B');
  await expect(prepare('replay', { target: new URL('http://127.0.0.1/') })).rejects.toThrow(/and is a URL object/);
});

test('a number that is none is shown as it is', () =>
  expect(prepare('vacuum', { retainHours: Number.NaN })).rejects.toThrow(/and is NaN\./));
