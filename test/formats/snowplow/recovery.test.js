import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { verifyDestination } from '../../../dist/audit/verify/verify.js';
import { recover } from '../../../dist/client/api.js';
import { dryRun } from '../../../dist/client/app/dry-run.js';
import { readConfig } from '../../../dist/client/config/config-file.js';
import { destOf, jobOf } from '../../../dist/client/config/job.js';
import { checkSchema } from '../../../dist/formats/snowplow/check-schema.js';
import { filesBelow, writeObjects } from '../../support/archive.js';
import {
  badRow,
  base64,
  configOf,
  flow,
  linesOf,
  PAGE_VIEW_CONFIG,
  pageView,
  violation,
  when,
} from '../../support/bad-rows.js';
import { salvage, scratchFolder } from '../../support/cli.js';
import {
  begin,
  commit,
  contextWith,
  convert,
  finish,
  recoverDirectly,
  rollbackDirectly,
} from '../../support/direct.js';
import { selectFrom } from '../../support/table.js';
import { decode } from './decode.js';

const folder = scratchFolder();
const fixing = (apps, value) =>
  configOf({
    schema_violations: [
      flow(
        'fix',
        [{ op: 'Add', path: '$.raw.parameters.aid', value }],
        [when('$.payload.raw.parameters.aid', { regex: `[${apps}]` })],
      ),
    ],
  });

function archive(name, key = '2024/04/01/10/part') {
  const source = join(folder, name, 'source');
  writeObjects(source, { [key]: linesOf(['a', 'b', 'c'].map((aid) => violation({ aid }))) });
  return { format: 'snowplow', source, dest: join(folder, name, 'dest') };
}
const sent = async ({ dest }) =>
  (await selectFrom(dest, 'events')).map(({ payload }) => decode(payload)[330].slice(4)).sort();
const findings = async (settings) =>
  (await verifyDestination(contextWith(), destOf(settings), { deep: true })).findings;

describe('a changed config', () => {
  test('gets the failed rows and leaves the recovered ones, until a rollback', async () => {
    const settings = archive('changed');
    await recoverDirectly({ ...settings, recoveryConfig: fixing('a', '1') });
    await recoverDirectly({ ...settings, recoveryConfig: fixing('ab', '2') });
    expect(await sent(settings)).toEqual(['a1', 'b2']);
    await recoverDirectly({ ...settings, recoveryConfig: fixing('a', '1') });
    expect([await sent(settings), await findings(settings)]).toEqual([['a1', 'b2'], []]);
    await recoverDirectly({ ...settings, recoveryConfig: fixing('c', '3') });
    expect([await sent(settings), await findings(settings)]).toEqual([['a1', 'b2', 'c3'], []]);
    await rollbackDirectly({ ...settings, recoveryConfig: fixing('ab', '4') }, { from: '2024-04-01' });
    expect([await sent(settings), await findings(settings)]).toEqual([['a4', 'b4'], []]);
  });

  test('is not that of the latest run, in a rollback that names none', async () => {
    const settings = archive('own');
    await recoverDirectly({ ...settings, recoveryConfig: fixing('a', '1') });
    await recoverDirectly({ ...settings, recoveryConfig: fixing('ab', '2') });
    const latest = { ...settings, recoveryConfig: fixing('abc', '3'), from: '2030-01-01' };
    await recoverDirectly(latest);
    await rollbackDirectly(latest, { from: '2024-04-01' });
    expect([await sent(settings), await findings(settings)]).toEqual([['a1', 'b2'], []]);
    await rollbackDirectly(latest, { from: '2024-04-01', newReading: true });
    expect([await sent(settings), await findings(settings)]).toEqual([['a3', 'b3', 'c3'], []]);
  });

  test('keeps what a run beside it recovered', async () => {
    const settings = archive('race');
    const { run, days } = await begin({ ...settings, recoveryConfig: fixing('b', '2') });
    const converted = await convert(run, days[0]);
    await recoverDirectly({ ...settings, recoveryConfig: fixing('a', '1') });
    await expect(commit(converted)).rejects.toMatchObject({ name: 'StalePlan' });
    await finish(run, days);
    expect(await sent(settings)).toEqual(['a1', 'b2']);
  });

  test('keeps the rows of a source that has moved', async () => {
    const settings = archive('before');
    await recoverDirectly({ ...settings, recoveryConfig: fixing('a', '1') });
    await recoverDirectly({ ...settings, source: archive('moved').source, recoveryConfig: fixing('b', '2') });
    expect(await sent(settings)).toEqual(['a1', 'b2']);
  });

  test('finds an undated object of the window in which every row had failed', async () => {
    const settings = { ...archive('undated', 'rows'), from: '2024-04-01', to: '2024-04-01' };
    expect(await recoverDirectly({ ...settings, recoveryConfig: fixing('z', '1') })).toMatchObject({ rejected: 3 });
    await recoverDirectly({ ...settings, recoveryConfig: fixing('a', '1') });
    expect([await sent(settings), await findings(settings)]).toEqual([['a1'], []]);
  });

  test('is taken by the rollback command, and no resolver key is stored', async () => {
    const settings = archive('command');
    await recoverDirectly({ ...settings, recoveryConfig: fixing('a', '1') });
    const flags = ['--recovery-config', base64(fixing('ab', '2')), '--resolver', resolverOf(http('local', 0))];
    const { code } = await salvage(['rollback', '--dest', settings.dest, '--from', '2024-04-01', '--yes', ...flags], {
      home: join(folder, 'home'),
    });
    expect([code, await sent(settings)]).toEqual([3, ['a2', 'b2']]);
    const ledger = join(settings.dest, 'ledger');
    expect(
      filesBelow(ledger)
        .map((file) => readFileSync(join(ledger, file), 'utf8'))
        .join(),
    ).not.toContain('secret-key');
  });
});

const readingOf = async (settings) =>
  (await jobOf({ format: 'snowplow', source: 's', dest: 'd', ...settings })).reading;

test('a config is the same as text, base64, a file or part of the config file', async () => {
  const text = fixing('a', '?>?>?>').replace('"steps":[', '"steps":[{"op":"Add","path":"n","value":10.10},');
  writeObjects(folder, {
    'c.json': Buffer.from(`\ufeff${text}\r\n`, 'utf16le'),
    'c.b64': base64(text).replace(/.{76}/g, '$&\n'),
    'inline.yaml': `recovery-config: ${text}`,
    'file.yaml': 'recovery-config: c.json',
    'base64.yaml': `recovery-config: ${base64(text)}`,
  });
  const forms = [
    text,
    base64(text),
    Buffer.from(text).toString('base64url'),
    join(folder, 'c.json'),
    join(folder, 'c.b64'),
  ];
  for (const name of ['inline', 'file', 'base64']) forms.push(readConfig(join(folder, `${name}.yaml`)).recoveryConfig);
  for (const recoveryConfig of forms) expect(await readingOf({ recoveryConfig })).toEqual({ recoveryConfig: text });
});

const CUSTOM = 'iglu:com.acme/recoveries/jsonschema/1-0-0';

test.each([
  [{}, /--recovery-config is missing/],
  [{ recoveryConfig: 'absent.json' }, /absent\.json is not JSON, base64/],
  [{ recoveryConfig: '{\n "schema": 1,,\n}' }, /line 2, column 14/],
  [{ recoveryConfig: configOf({}, CUSTOM) }, /at schema: it is not built in/],
  [{ format: 'json', chainFlows: true }, /--chain-flows belongs to --format snowplow/],
])('%j is refused', (settings, message) => expect(readingOf(settings)).rejects.toThrow(message));

let server;
const asked = [];
const resolverOf = (...repositories) =>
  JSON.stringify({
    schema: 'iglu:com.snowplowanalytics.iglu/resolver-config/jsonschema/1-0-1',
    data: { cacheSize: 0, repositories },
  });
const http = (name, priority, vendorPrefixes = []) => ({
  ...{ name, priority, vendorPrefixes },
  connection: { http: { uri: `http://127.0.0.1:${server.address().port}/${name}`, apikey: 'secret-key' } },
});
const NO_STEPS = JSON.stringify({
  $schema: 'http://iglucentral.com/schemas/com.snowplowanalytics.self-desc/schema/jsonschema/1-0-0#',
  additionalProperties: { items: { properties: { steps: { maxItems: 0 } } } },
});
beforeAll(async () => {
  server = createServer(({ url, headers }, response) => {
    const name = url.split('/')[1];
    asked.push(name);
    const has = url === '/has/schemas/com.acme/recoveries/jsonschema/1-0-0' && headers.apikey === 'secret-key';
    response.writeHead(has ? 200 : name === 'down' ? 503 : 404, { connection: 'close' }).end(NO_STEPS);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
});
afterAll(() => server.close());

describe('a resolver', () => {
  async function check(recoveryConfig, ...repositories) {
    const [notices, resolver] = [[], base64(resolverOf(...repositories))];
    asked.length = 0;
    await checkSchema({ reading: await readingOf({ recoveryConfig, resolver }) }, { resolver }, (line) =>
      notices.push(line),
    );
    return notices;
  }
  const embedded = (path) => ({ name: 'folder', priority: 9, vendorPrefixes: [], connection: { embedded: { path } } });

  test('is asked by vendor, then by priority', async () => {
    const notices = await check(
      configOf({}, CUSTOM),
      http('late', 3),
      http('has', 2),
      http('down', 1),
      http('own', 9, ['com.ac']),
    );
    expect([asked, notices]).toEqual([['own', 'down', 'has'], [expect.stringMatching(/down.*HTTP 503/)]]);
  });

  test('names the place that breaks the schema, or who lacked it', async () => {
    const config = configOf({ schema_violations: [flow('f', [{ op: 'Remove', path: 'a' }])] }, CUSTOM);
    await expect(check(config, http('has', 0))).rejects.toThrow(/\*-\*-\*"\]\[0\]\.steps: .*more than 0 items/);
    await expect(check(config, http('down', 0), http('bare', 1))).rejects.toThrow(/down: HTTP 503; bare: not there/);
  });

  test("is used by the library's recover", async () => {
    const recoveryConfig = configOf({ schema_violations: [flow('f', [{ op: 'Remove', path: 'a' }])] }, CUSTOM);
    const job = { format: 'snowplow', source: join(folder, 'unread'), dest: join(folder, 'unwritten'), recoveryConfig };
    await expect(recover({ ...job, resolver: resolverOf(http('has', 0)) })).rejects.toThrow(/more than 0 items/);
  });

  test('looks for the standard schema only in folders', async () => {
    const notices = await check(fixing('a', '1'), http('has', 0), embedded(join(folder, 'absent')));
    expect([asked, notices.length]).toEqual([[], 1]);
    writeObjects(folder, { 'iglu/schemas/com.snowplowanalytics.snowplow/recoveries/jsonschema/4-0-0': NO_STEPS });
    await expect(check(fixing('a', '1'), embedded(join(folder, 'iglu')))).rejects.toThrow(/steps/);
  });

  test.each([
    ['{"apikey": secret-key}', /^The resolver config is not JSON\.$/],
    ['secret-key', /^--resolver is not JSON/],
  ])('%s is refused without being quoted', (resolver, message) =>
    expect(checkSchema({}, { resolver })).rejects.toThrow(message),
  );
});

test('a dry run groups the rows of the window and shows the changes', async () => {
  const source = join(folder, 'dry');
  writeObjects(source, {
    '2024/04/01/10/a': linesOf([0, 1, 2, 3].map(pageView)),
    '2024/04/01/11/b': linesOf([pageView(4), 'broken', badRow('size_violation', 'x')]),
    '2024/04/05/10/c': linesOf([pageView(5)]),
  });
  const flags = [
    '--format',
    'snowplow',
    '--source',
    source,
    '--to',
    '2024-04-01',
    '--recovery-config',
    PAGE_VIEW_CONFIG,
  ];
  const { code, json } = await salvage(['recover', '--dry-run', '--json', ...flags], {
    home: join(source, 'home'),
    cwd: source,
  });
  expect([code, filesBelow(source).length]).toEqual([0, 3]);
  expect(json).toMatchObject({
    recovered: 5,
    failed: 2,
    unrecoverable: 0,
    groups: [{ rows: 5 }, { type: 'unreadable' }, { type: 'size_violation' }],
  });
  const [before, after] = ['1-0-0', '1-0-1'].map((version) => `"iglu:com.acme/product/jsonschema/${version}"`);
  expect(json.groups[0].examples.map(({ changes }) => changes)).toEqual(
    Array(3).fill([{ path: '$.raw.parameters.cx.data.[1].schema', before, after }]),
  );
  const lines = [];
  await dryRun({ source }, { log: (line) => lines.push(line) });
  expect(lines.join()).toContain('It fits --format snowplow');
});
