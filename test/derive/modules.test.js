import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { loadSettings } from '../../dist/client/config/load-settings.js';
import { writeDemoArchive } from '../../dist/formats/pismo/demo-archive.js';
import { Ledger } from '../../dist/ledger/ledger.js';
import { openStore } from '../../dist/stores/open.js';
import { event, filesBelow, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import {
  begin,
  contextWith,
  recoverDirectly,
  restoreDirectly,
  rollbackDirectly,
  step,
  visit,
} from '../support/direct.js';
import { selectFrom } from '../support/table.js';

const root = scratchFolder();
const EXAMPLE = fileURLToPath(new URL('../../examples/pismo/pipeline.yaml', import.meta.url));
const DAYS = ['2023-12-31', '2024-01-01', '2024-01-02'];

const module = (name, sql, dependsOn = ['events'], per = 'day') => ({
  name,
  sql,
  layer: per === 'day' ? 'silver' : 'gold',
  dependsOn,
  per,
});
const pipeline = (amount = "(data->>'n')::INT AS n") => [
  module('typed', `SELECT event_id, date, org_id, _run_id, ${amount} FROM events;`),
  module('daily', 'SELECT sum(n) AS n FROM typed', ['typed']),
  module('total', 'SELECT sum(n) AS n FROM daily', ['daily'], 'table'),
];
const object = (day, n, tag = 'a', org = ORG) => ({
  [pismoKey(`${day}T10:00:00`, tag, org)]: event(day + tag, `${day}T10:00:00`, { n }),
});

function fresh(definitions = pipeline()) {
  const folder = mkdtempSync(join(root, 'case-'));
  const source = writeObjects(
    join(folder, 'source'),
    Object.assign({}, ...DAYS.map((day, index) => object(day, 10 ** index))),
  );
  return { source, dest: join(folder, 'dest'), definitions };
}
const rows = ({ dest }, name, sql) => selectFrom(dest, `tables/${name}`, sql);
const total = async (settings) => (await rows(settings, 'total', 'select sum(n)::BIGINT n from t'))[0]?.n;
const builders = async (settings, name) =>
  (await rows(settings, name, 'select distinct date, _run_id from t order by date')).map((row) => row._run_id);
const statuses = ({ modules }) => modules.map(({ status }) => status);
const verify = ({ dest }) => verifyDestination(contextWith(), { url: dest });

test('a late object rebuilds its day and what is downstream, and a repeat rebuilds nothing', async () => {
  const settings = { ...fresh(), org: ORG };
  const first = await recoverDirectly(settings);
  expect(first.modules.map(({ rows }) => rows)).toEqual([3, 3, 1]);
  expect(statuses(await recoverDirectly(settings))).toEqual(['EMPTY', 'EMPTY', 'EMPTY']);
  writeObjects(settings.source, {
    ...object(DAYS[1], 1000, 'late'),
    undated: event('u', `${DAYS[1]}T01:00:00`, { n: 5000 }),
  });
  const late = await recoverDirectly({ ...settings, definitions: undefined });
  expect(await builders(settings, 'daily')).toEqual([first.runId, late.runId, first.runId]);
  expect(await total(settings)).toBe(6111);
  expect(await verify(settings)).toMatchObject({ findings: [], notices: [] });
});

test('a failure blocks all that is downstream, names its cause and quotes no event', async () => {
  const settings = fresh();
  await recoverDirectly(settings);
  writeObjects(settings.source, object(DAYS[2], "card 4111'x", 'bad'));
  const { modules } = await recoverDirectly(settings);
  expect(statuses({ modules })).toEqual(['FAILED', 'BLOCKED', 'BLOCKED']);
  expect(modules[2].error).toMatch(/needs typed, which failed: On 2024-01-02: Conversion Error/);
  expect(JSON.stringify(modules)).not.toMatch(/card/);
  expect(await total(settings)).toBe(111);
  expect((await verify(settings)).notices).toHaveLength(3);
});

test('a module whose input was left out and is behind is blocked', async () => {
  const { modules } = await recoverDirectly({ ...fresh(), layers: ['bronze', 'gold'] });
  expect(modules).toMatchObject([
    { module: 'total', status: 'BLOCKED', error: expect.stringMatching(/typed, which is not up to date/) },
  ]);
});

test('a date that is not the folder’s is refused, and a sum of integers stays exact', async () => {
  const settings = fresh([
    module('shifted', 'SELECT date + 1 AS date FROM events'),
    module('big', 'SELECT sum(9007199254740993) AS n FROM events', ['events'], 'table'),
  ]);
  expect((await recoverDirectly(settings)).modules[0].error).toMatch(/column date must hold 2023-12-31/);
  expect(await rows(settings, 'big', 'select n::VARCHAR n from t')).toEqual([{ n: '27021597764222979' }]);
});

test('one rollback fixes a wrong silver table without the source, and restore brings back the old one', async () => {
  const settings = fresh();
  const first = await recoverDirectly(settings);
  const events = filesBelow(join(settings.dest, 'events'));
  rmSync(settings.source, { recursive: true });
  const modules = pipeline("2 * (data->>'n')::BIGINT AS n, 'new' AS note");
  const { outcome } = await rollbackDirectly(settings, { module: 'typed', from: DAYS[1], modules });
  expect(outcome).toMatchObject({
    objects: 0,
    days: DAYS.slice(1),
    tables: [
      { module: 'typed', rows: 2 },
      { module: 'daily', rows: 2 },
      { module: 'total', rows: 1 },
    ],
  });
  expect(await total(settings)).toBe(222);
  expect(filesBelow(join(settings.dest, 'events'))).toEqual(events);
  await restoreDirectly(settings);
  expect(await total(settings)).toBe(111);
  expect(await builders(settings, 'typed')).toEqual(DAYS.map(() => first.runId));
  expect((await verify(settings)).notices.join()).not.toMatch(/stale/);
});

test('without a rerun, a module’s parts stay away, and the tables follow withdrawn events', async () => {
  const settings = fresh();
  await recoverDirectly(settings);
  await rollbackDirectly(settings, { module: 'daily', from: DAYS[2], rerun: false });
  expect([await builders(settings, 'typed'), await builders(settings, 'daily')].map(({ length }) => length)).toEqual([
    3, 2,
  ]);
  expect(await total(settings)).toBeUndefined();
  await rollbackDirectly(settings, { from: DAYS[1], rerun: false });
  expect(await total(settings)).toBe(1);
  await expect(rollbackDirectly(settings, { module: 'tpyed', from: DAYS[0] })).rejects.toThrow(
    /It has: daily, total, typed/,
  );
});

test('new columns leave no file with the old ones, in any organisation', async () => {
  const settings = fresh();
  const other = ORG.replace('1111', '9999');
  writeObjects(settings.source, object(DAYS[0], 7, 'b', other));
  await recoverDirectly(settings);
  const { run } = await begin({ ...settings, definitions: pipeline('0.5 AS n') });
  await step('buildModule', contextWith(), { run, module: 'typed', org: ORG });
  expect(await rows(settings, 'typed', 'select distinct org_id from t')).toEqual([{ org_id: ORG }]);
});

test('two attempts at once commit each part once, and one whose input changed is redone', async () => {
  const settings = fresh();
  const { run, days } = await begin(settings);
  for (const day of days) await visit(run, day);
  const build = (module, context = contextWith()) => step('buildModule', context, { run, module, org: ORG });
  expect(await Promise.all([build('typed'), build('typed')])).toMatchObject(
    [0, 1].map(() => ({ status: 'SUCCESS', rows: 3, more: false })),
  );
  expect(filesBelow(join(settings.dest, 'tables'))).toHaveLength(3);

  writeObjects(settings.source, object(DAYS[0], 1000, 'late'));
  await recoverDirectly({ ...settings, layers: ['bronze'] });
  const store = await openStore({ url: settings.dest });
  const racing = Object.create(store);
  racing.putIfAbsent = async (...args) => {
    delete racing.putIfAbsent;
    writeObjects(settings.source, object(DAYS[0], 5000, 'later'));
    await recoverDirectly({ ...settings, layers: ['bronze'] });
    return store.putIfAbsent(...args);
  };
  expect(await build('typed', contextWith({ open: async () => racing }))).toMatchObject({ more: true });
  expect(await build('typed')).toMatchObject({ more: false });
  expect(await rows(settings, 'typed', 'select sum(n) n from t')).toEqual([{ n: 6111 }]);
});

test('a cancelled build stops and commits nothing', async () => {
  const settings = fresh([
    module('slow', 'SELECT sum(hash(i)) AS n FROM range(1000000000000) t(i)', ['events'], 'table'),
  ]);
  const { run, days } = await begin(settings);
  await visit(run, days[0]);
  const context = contextWith({ signal: AbortSignal.timeout(300) });
  await expect(step('buildModule', context, { run, module: 'slow', org: ORG })).rejects.toThrow(/abort/i);
  expect((await new Ledger(await openStore({ url: settings.dest })).read()).tables).toBeUndefined();
});

test('verify finds a table’s missing, altered and stray files', async () => {
  const settings = fresh();
  await recoverDirectly(settings);
  const [a, b] = filesBelow(join(settings.dest, 'tables')).map((path) => join(settings.dest, 'tables', path));
  writeFileSync(`${a}.copy`, readFileSync(a));
  rmSync(a);
  writeFileSync(b, 'x');
  expect((await verify(settings)).findings.map(({ kind }) => kind).sort()).toEqual([
    'file-altered',
    'file-missing',
    'file-stray',
  ]);
});

test('the example totals the demo archive to the cent, and keeps a long amount exact', async () => {
  const { source, dest } = fresh();
  rmSync(source, { recursive: true });
  await writeDemoArchive(await openStore({ url: source }));
  const long = event('long', '2024-05-01T00:00:00', { amount: { local: '@', currency: 'IDR' } }).replace(
    '"@"',
    '90071992547409931.23',
  );
  writeObjects(source, { [pismoKey('2024-05-01T00:00:00')]: long });
  const settings = await loadSettings({ config: EXAMPLE, source, dest });
  await recoverDirectly(settings);
  const serials = await selectFrom(dest, 'events', "select right(event_id, 12)::INT n from t where event_id <> 'long'");
  const cents = serials.reduce((all, { n }) => all + (n % 3 ? (n * 7919) % 50_000 : 0), 0);
  expect(
    await rows(settings, 'daily_totals', "select (sum(total) * 100)::BIGINT n from t where currency <> 'IDR'"),
  ).toEqual([{ n: cents }]);
  expect(await rows(settings, 'daily_totals', "select total::VARCHAR n from t where currency = 'IDR'")).toEqual([
    { n: '90071992547409931.2300' },
  ]);
});
