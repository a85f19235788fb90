import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { destOf } from '../../dist/client/config/job.js';
import { Crash, Process } from '../chaos/process.js';
import { describeWithShared, download, filesBelow, SHARED, upload, writeObjects } from '../support/archive.js';
import { KEYS, startAzurite } from '../support/azurite-server.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { contextWith, recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { rowsOf, selectFrom } from '../support/table.js';

const CAPTURES = [
  ['dxfrance/05', 'ns/dx/0/2016/11/16/16/44/05', 1],
  ['cosh/54.avro', 'ns/cosh/0/2017/10/16/18/18/54.avro', 380],
  ['cosh/empty.avro', 'ns/cosh/1/2017/10/16/18/18/54.avro', 0],
  ['usql/EHC.avro', 'ns/usql/0/2018/12/07/10/22/49.avro', 677],
  ['cjoakim/54.avro', 'ns/cj/0/2020/06/12/18/31/54.avro', 21],
  ['cjoakim/24.avro', 'ns/cj/1/2020/06/25/15/47/24.avro', 10],
];

describeWithShared('data/event-hubs')('Event Hubs Capture on Azure', () => {
  const root = scratchFolder();
  const folder = join(root, 'captures');
  let [azurite, container, source] = [];
  beforeAll(async () => {
    azurite = await startAzurite();
    Object.assign(process.env, azurite.env);
    for (const [file, key] of CAPTURES)
      writeObjects(folder, { [key]: readFileSync(join(SHARED, 'data/event-hubs', file)) });
    container = await azurite.createContainer();
    source = `${azurite.endpoint}/${container}`;
    await upload(folder, { url: source });
  });
  afterAll(() => azurite?.stop());

  test('gives every record from one account to another, and records no secret', async () => {
    const sas = azurite.sasFor(container, 'rl');
    const dest = {
      url: `az://${await azurite.createContainer({ account: 'second' })}`,
      endpoint: `${azurite.origin}/second`,
    };
    const [home, env] = [join(root, 'home'), { AZURE_STORAGE_KEY_SECOND: KEYS.second }];
    const places = ['--source', `${source}?${sas}`, '--dest', dest.url, '--dest-endpoint', dest.endpoint];
    const run = await salvage(['recover', '--format', 'event-hubs', '--json', ...places], { home, env });
    expect(run).toMatchObject({ code: 0, json: { objects: { read: 6, failed: 0 }, written: 1089 } });

    Object.assign(process.env, env);
    const copy = await download(dest, join(root, 'copy'));
    const counts = await selectFrom(copy, 'events', 'select _source_key as key, count(*) as n from t group by 1');
    for (const [, key, records] of CAPTURES) expect(counts.find((row) => row.key.endsWith(key))?.n ?? 0).toBe(records);

    const textIn = (place) =>
      filesBelow(place)
        .map((file) => readFileSync(join(place, file), 'latin1'))
        .join();
    const signature = new URLSearchParams(sas).get('sig');
    // The home folder holds Temporal's database. Finding the source there shows that history can be searched.
    for (const text of [textIn(home), textIn(copy)]) expect(text.includes(source)).toBe(true);
    const recorded = textIn(home) + textIn(copy) + run.stdout + run.stderr;
    const secrets = ['sig=', signature, encodeURIComponent(signature), KEYS.second];
    expect(secrets.filter((secret) => recorded.includes(secret))).toEqual([]);
  });

  test('ends crashes and a rollback in the rows of a clean run', async () => {
    const clean = { format: 'event-hubs', source: folder, dest: join(root, 'clean') };
    await recoverDirectly(clean);
    const settings = { format: 'event-hubs', source, dest: `az://${await azurite.createContainer()}/table` };
    const crashing = async (fault, keys, action) => {
      const life = new Process({ faultFor: ({ key, copy }) => copy && keys.test(key) && fault });
      await expect(action(life.context)).rejects.toThrow(Crash);
      await life.settle();
    };
    await crashing('crash within a move', /^events\//, (context) => recoverDirectly(settings, context));
    await recoverDirectly(settings, new Process().context);
    const rollback = (context) => rollbackDirectly(settings, { from: '2018-01-01', rerun: true }, context);
    await crashing('crash after', /^work\//, rollback);
    expect(await rollback(new Process().context)).toMatchObject({ status: 'completed', written: 708 });

    const rows = await rowsOf(await download(destOf(settings), join(root, 'crashed')));
    expect(rows.events).toHaveLength(1089);
    expect(rows).toEqual(await rowsOf(clean.dest));
    expect(await verifyDestination(contextWith(), destOf(settings), { deep: true })).toMatchObject({
      ok: true,
      findings: [],
    });
  });
});
