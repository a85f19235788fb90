import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { evidence } from '../../dist/client/api.js';
import { mostRepeated } from '../../dist/deliver/replay/record.js';
import { iso, MINUTE } from '../../dist/model/time.js';
import { randomFrom } from '../chaos/random.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { startPostgres } from '../support/postgres-server.js';
import { outOfOrder } from '../support/replay.js';
import { describeWith, freePort } from '../support/tools.js';

const root = scratchFolder();
const random = randomFrom(16);

describeWith('postgres', 'temporal')('a consumer that keeps its events in Postgres', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres?.stop());

  /** `answer(event)` may answer in its place. `gate` holds back the query for its ids, and waits until one has come. */
  async function startLedger(table) {
    await postgres.query(`CREATE TABLE ${table} (event_id text PRIMARY KEY, at timestamptz, body text)`);
    const store = (texts) =>
      postgres.query(
        `INSERT INTO ${table} SELECT body::json->>'event_id', (body::json->>'timestamp')::timestamptz, body FROM unnest($1::text[]) body ON CONFLICT DO NOTHING`,
        texts,
      );
    const consumer = await startConsumer(
      ({ body }) =>
        ledger.answer(JSON.parse(body)) ??
        store([body]).then(
          () => ({}),
          () => ({ status: 503 }),
        ),
    );
    const query = `select event_id from pg_advisory_xact_lock_shared(16), ${table} where at >= $1 and at < $2`;
    const ledger = {
      ...{ consumer, store, answer: () => undefined },
      flags: ['--have', postgres.url(), '--have-query', query, '--target', `${consumer.url}/events`],
      bodies: async () => (await postgres.query(`SELECT body FROM ${table}`)).map(({ body }) => body).sort(),
      closeGate: () => postgres.query('SELECT pg_advisory_lock(16)'),
      atGate: () => until(async () => (await postgres.query('SELECT FROM pg_locks WHERE NOT granted')).length > 0),
      openGate: () => postgres.query('SELECT pg_advisory_unlock(16)'),
    };
    return ledger;
  }

  test('gets every event through drops, refusals, an outage, a kill at each stage and a rival', async () => {
    const [source, dest, page] = ['archive', 'table', 'incident.html'].map((name) => join(root, name));
    const timeOf = (n) => iso(Date.UTC(2024, 3, 1) + 6 * MINUTE * n);
    const texts = Array.from({ length: 2400 }, (_, n) =>
      event(`e${n}`, timeOf(n), { n, account: n % 37 }).replace('"data"', '"cid": null, "data"'),
    );
    for (let first = 0; first < texts.length; first += 40)
      writeObjects(source, { [pismoKey(timeOf(first))]: texts.slice(first, first + 40) });
    const ledger = await startLedger('got');
    await ledger.store(texts.filter(() => random.below(2) === 0));
    const lacking = async () => texts.length - (await ledger.bodies()).length;
    const missingBefore = await lacking();
    const { requests } = ledger.consumer;

    const way = ['--concurrency', '4', '--order-by', 'data.account', '--confirm-wait', '1s', '--pack-mb', '0'];
    const window = ['--from', '2024-04-01', '--to', '2024-04-10'];
    const command = [
      'heal',
      '--source',
      source,
      '--dest',
      dest,
      ...window,
      ...ledger.flags,
      ...way,
      '--html',
      page,
      '--json',
    ];
    const start = (home = 'home', more = ['--yes']) =>
      startSalvage([...command, ...more], { home: join(root, home), env: postgres.env });
    async function killWhen(stage) {
      const doomed = start();
      await Promise.race([stage(), doomed.done.then((result) => Promise.reject(new Error(result.stderr)))]);
      doomed.child.kill('SIGKILL');
      expect((await doomed.done).signal).toBe('SIGKILL');
    }
    const [refused, dropped] = [new Set(), new Set()];
    ledger.answer = ({ data: { n } }) => {
      if (n % 101 === 0) return refused.add(n) && { status: 422, text: 'Unknown account' };
      return n % 89 === 0 ? dropped.add(n) && {} : undefined;
    };

    await ledger.closeGate();
    await killWhen(() => until(() => filesBelow(join(dest, 'events')).length > 0));
    await killWhen(ledger.atGate);
    await ledger.openGate();
    await postgres.query(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'salvage'`);
    expect(requests).toEqual([]);
    await killWhen(() => until(() => requests.length > 150));

    const rivals = [start('home', ['--yes', '--rate', '100']), start('other-home', ['--yes', '--rate', '100'])];
    await Promise.all(rivals.map(({ heard }) => heard(/Sending the/)));
    await postgres.crash();
    await until(() => requests.some(({ status }) => status === 503));
    await postgres.start();
    await ledger.closeGate();
    await ledger.atGate();
    for (const { child } of rivals) child.kill('SIGKILL');
    await Promise.all(rivals.map(({ done }) => done));
    await ledger.openGate();
    // This adopts the other home's orphaned server, and stops it.
    await salvage(['schedule', 'list'], { home: join(root, 'other-home') });

    // Writing the page to a pipe that nobody reads holds the command at its last stage.
    execFileSync('mkfifo', [page]);
    const heals = async () => (await evidence({ dest })).evidence.filter(({ action }) => action === 'heal');
    await killWhen(() => until(async () => (await heals())[0].status === 'completed'));
    rmSync(page);
    const first = {
      missingBefore,
      sent: missingBefore - refused.size,
      refused: refused.size,
      missingAfter: await lacking(),
    };
    expect(await heals()).toMatchObject([{ ...first, confirmed: false }]);
    expect([first.missingAfter, refused.size > 0, dropped.size > 0]).toEqual([refused.size + dropped.size, true, true]);
    const accepted = ledger.consumer.accepted().map(({ body }) => JSON.parse(body).data);
    expect([new Set(accepted.map(({ n }) => n)).size, outOfOrder(accepted)]).toEqual([first.sent, []]);
    expect(accepted.length).toBeLessThanOrEqual(first.sent + mostRepeated({ concurrency: 4 }));

    const heard = requests.length;
    const unasked = await start('home', []).done;
    expect([unasked.code, requests.length]).toEqual([2, heard]);
    expect(unasked.stderr).toMatch(
      new RegExp(`lacks ${first.missingAfter} of 2,400 events.*"event_id".*Add --yes`, 's'),
    );

    dropped.clear();
    ledger.answer = ({ data: { n } }) => (n % 101 === 0 ? { status: 422 } : undefined);
    const second = { missingBefore: first.missingAfter, refused: refused.size, missingAfter: refused.size };
    expect(await start().done).toMatchObject({
      code: 3,
      json: { ...second, confirmed: false, coverage: { complete: true } },
    });
    expect(readFileSync(page, 'utf8')).toMatch(new RegExp(`Not whole: .* lacked ${await lacking()} of 2,400 events`));

    ledger.answer = () => undefined;
    const { publicKey, privateKey } = generateKeyPairSync('ed25519');
    writeFileSync(join(root, 'key.pem'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
    writeFileSync(join(root, 'key.pub'), publicKey.export({ type: 'spki', format: 'pem' }));
    const third = { missingBefore: refused.size, sent: refused.size, refused: 0, missingAfter: 0 };
    expect(await start('home', ['--yes', '--sign', join(root, 'key.pem')]).done).toMatchObject({
      code: 0,
      json: { ...third, confirmed: true },
    });
    expect(await ledger.bodies()).toEqual(texts.toSorted());
    ledger.consumer.stop();

    const html = readFileSync(page, 'utf8');
    const cells = [...html.matchAll(/data-label="(?:Missing before|Sent|Refused|Missing after)">([\d,]+)/g)].map(
      ([, count]) => Number(count.replace(',', '')),
    );
    expect(cells).toEqual(
      [first, { ...second, sent: first.missingAfter - refused.size }, third].flatMap((heal) => [
        heal.missingBefore,
        heal.sent,
        heal.refused,
        heal.missingAfter,
      ]),
    );
    expect(html).toMatch(/Confirmed whole: .* had all 2,400 events/);

    const kept = [dest, join(root, 'home')].flatMap((folder) =>
      filesBelow(folder).map((file) => [file, readFileSync(join(folder, file))]),
    );
    expect(kept.filter(([, bytes]) => bytes.includes(postgres.env.PGPASSWORD)).map(([file]) => file)).toEqual([]);
    expect(
      kept
        .filter(([file, bytes]) => !file.endsWith('.parquet') && bytes.includes('"data":{"n":'))
        .map(([file]) => file),
    ).toEqual([]);

    rmSync(source, { recursive: true });
    cpSync(dest, join(root, 'copy'), { recursive: true });
    const audit = await salvage(
      ['verify', '--dest', join(root, 'copy'), '--signature', join(root, 'key.pub'), '--json'],
      { home: join(root, 'auditor') },
    );
    expect(audit).toMatchObject({ code: 0, json: { signatures: [{ hash: /id="hash">(\w+)/.exec(html)[1] }] } });
  }, 400_000);

  test('is healed by a standing guard after each outage, and after an approval where it is large', async () => {
    const [source, dest, home] = ['growing', 'guarded', 'guard-home'].map((name) => join(root, name));
    const ledger = await startLedger('guarded');
    const all = [];
    /** The consumer gets the first event of them itself. */
    async function outage(count, minutesAgo) {
      const time = iso(Date.now() - minutesAgo * MINUTE);
      const texts = Array.from({ length: count + 1 }, (_, n) => event(`g${all.length + n}`, time));
      await ledger.store(texts.slice(0, 1));
      writeObjects(source, { [pismoKey(time, `o${all.length}`)]: texts });
      all.push(...texts);
      return texts;
    }
    const isWhole = async () => (await ledger.bodies()).length === all.length;
    const options = { home, env: postgres.env };
    const run = (...args) => salvage([...args, '--dest', dest, '--json'], options);
    const port = await freePort();
    const gauge = async (name) =>
      Number(
        new RegExp(`^salvage_heal_${name}\\{.*\\} (\\S+)`, 'm').exec(
          await (await fetch(`http://127.0.0.1:${port}/metrics`)).text(),
        )?.[1],
      );

    await outage(5, 50);
    const guard = ['--heal', '--settle', '15m', '--max-heal', '10', '--every', '3s', '--primordial-date', '2h'];
    expect((await run('schedule', 'create', '--source', source, ...ledger.flags, ...guard)).code).toBe(0);
    const server = startSalvage(['server', '--metrics-address', String(port)], options);
    try {
      await until(isWhole);
      await outage(7, 40);
      await until(isWhole);

      await outage(20, 30);
      await until(async () => (await gauge('waiting')) === 20);
      expect([await gauge('missing'), ledger.consumer.requests.length]).toEqual([20, 12]);
      // The table is kept current meanwhile, and an event that has not settled is left alone.
      const young = await outage(1, 1);
      await until(async () => (await run('query', 'select count(*)::int AS n from events')).json[0].n === all.length);
      const { notices } = (await run('status')).json;
      const [, id] = /Heal (\S+) waits for an approval to send 20 events/.exec(notices.join());
      expect((await run('status', '--run', id)).json).toMatchObject({
        kind: 'heal',
        status: 'waiting',
        missingBefore: 20,
        sent: 0,
      });
      expect((await salvage(['approve', '--dest', dest, '--json'], { home: join(root, 'phone') })).json).toMatchObject({
        runId: id,
        events: 20,
      });
      await until(async () => (await gauge('healed')) === 20);
      expect([await gauge('waiting'), await ledger.bodies()]).toEqual([
        0,
        all.filter((text) => text !== young[1]).sort(),
      ]);

      await postgres.query('ALTER TABLE guarded RENAME TO away');
      await until(async () => (await gauge('failed')) === 1);
      expect((await run('status')).json.notices.join()).toMatch(/last turn of the guard.*has failed.*does not exist/);
      await postgres.query('ALTER TABLE away RENAME TO guarded');
      await until(async () => (await gauge('failed')) === 0);

      await outage(11, 20);
      await until(async () => (await gauge('waiting')) === 11);
      expect((await run('schedule', 'delete')).stderr).toMatch(/under way is cancelled/);
      await until(async () => (await gauge('waiting')) === 0);
      expect((await run('approve')).code).toBe(2);
      expect(ledger.consumer.requests).toHaveLength(32);
    } finally {
      server.child.kill('SIGINT');
      await server.done;
      ledger.consumer.stop();
    }
  }, 300_000);
});
