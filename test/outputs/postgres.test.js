import { renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { lineMaker } from '../../dist/outputs/sinks/json/lines.js';
import { PostgresSink } from '../../dist/outputs/sinks/postgres/postgres-sink.js';
import { storableJsonb } from '../../dist/outputs/sinks/postgres/storable.js';
import { event, ORG, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { begin, contextWith, deliverDirectly, recoverDirectly, visit } from '../support/direct.js';
import { startPostgres } from '../support/postgres-server.js';
import { KEYS, smallArchive, TIMES } from '../support/small-table.js';
import { describeWith, freePort, testWith } from '../support/tools.js';
import { jsonFiles, jsonIds, postgresIds } from './sinks.js';

const root = scratchFolder();
const refusal = (message) => ({ name: 'UsageError', message: expect.stringMatching(message) });

test('mending JSON changes only what Postgres cannot hold', () => {
  const unit = fc.constantFrom('\0', '\ud83d', '\ude00', '\\', '"', 'u0000', 'ud83d', '1e99999', 'é');
  const mended = (text) => text.toWellFormed().replaceAll('\0', '\ufffd');
  const property = fc.property(fc.array(fc.string({ unit })), fc.boolean(), (texts, escaped) => {
    const json = JSON.stringify([texts, 1.5e300]).replaceAll('😀', escaped ? '\\uD83D\\ude00' : '😀');
    expect(JSON.parse(storableJsonb(json))).toEqual([texts.map(mended), 1.5e300]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

describeWith('postgres')('Postgres', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  beforeEach(() => Object.assign(process.env, postgres.env));
  afterAll(() => postgres?.stop());
  const setUp = (table) => ({ ...smallArchive(root), sink: [postgres.url(table)] });

  test('takes hostile names and values without losing a row', async () => {
    const settings = setUp(`My "schema.x'); drop table y; --$1`);
    const both = (id, json) => `{"event_id":"${id}","data":${json},"x":${json}}`;
    const long = `0.${'1'.repeat(20_000)}`;
    writeObjects(settings.source, {
      [KEYS[0]]: [
        both(String.raw`1\u0000\t\\.`, String.raw`[10.10,9007199254740993123,"\u0000\ud800 \\u0000 \ud83d\ude00"]`),
        both('2', '[1e999999,-1E-20000,"1e999999"]'),
        both('3', `[0,0,${long}]`),
        event('4', TIMES[0], [0, 0, 'x'.repeat(1_000_000)]),
      ],
    });
    expect((await recoverDirectly(settings)).sinks).toMatchObject([{ rows: 7, added: 7 }]);
    const rows = await postgres.query(
      `select event_id, array[data->>0, data->>1, data->>2] as data, (_extra->'x')::text as x, org_id, date::text, _event_time
       from "My ""schema"."x'); drop table y; --$1" order by 1`,
    );
    expect(rows.slice(0, 4).map((row) => [row.event_id, row.data, row.x])).toEqual([
      [
        '1\ufffd\t\\.',
        ['10.10', '9007199254740993123', '\ufffd\ufffd \\u0000 😀'],
        '[10.10, 9007199254740993123, "\ufffd\ufffd \\\\u0000 😀"]',
      ],
      ['2', ['1e999999', '-1E-20000', '1e999999'], '["1e999999", "-1E-20000", "1e999999"]'],
      ['3', ['0', '0', long], `[0, 0, "${long}"]`],
      ['4', ['0', '0', 'x'.repeat(1_000_000)], null],
    ]);
    expect(rows.at(-1)).toMatchObject({ org_id: ORG, date: '2024-04-03', _event_time: new Date(`${TIMES[3]}Z`) });
  });

  test('both sinks hold every type of column', async () => {
    const valid = Uint8Array.of(1);
    const bytes = (text) => ({
      kind: 'bytes',
      valid,
      offsets: Int32Array.of(0, Buffer.byteLength(text)),
      bytes: Buffer.from(text),
    });
    const number = (value) => ({ kind: 'int64', valid, values: BigInt64Array.of(value) });
    const cells = [
      ['to', 'textList', bytes('["a,\\"b","\\u0000"]')],
      ['from', 'textList', bytes('[]')],
      ['messageId', 'text', bytes('../Rendering Failure.json')],
      ['raw', 'bytes', bytes('\0x')],
      ['"', 'double', number(new BigInt64Array(Float64Array.of(-1.5).buffer)[0])],
      ['yes', 'boolean', number(1n)],
      ['big', 'int64', number(2n ** 62n + 1n)],
      ['_event_time', 'timestamp', number(-1n)],
    ];
    const columns = cells.map(([name, type]) => ({ name, type }));
    const feed = {
      destinationId: 'd',
      destinationUrl: '/d',
      columns,
      table: 'typed',
      folderColumn: 'messageId',
      signal: contextWith().signal,
    };
    const version = 'a'.repeat(32);
    const rows = {
      batch: { rows: 1, columns: cells.map((cell) => cell[2]) },
      start: 0,
      end: 1,
      version,
      org: 'o',
      date: '2024-04-01',
    };
    const sink = new PostgresSink(postgres.url(), feed);
    await sink.update(async () => ({
      partition: 'p',
      mark: 'm',
      remove: new Set(),
      add: [{ versions: [version], rows: 1 }],
      rows: () => [rows],
    }));
    await sink.close();
    expect(await postgres.query('select * from typed')).toMatchObject([
      {
        to: ['a,"b', '\ufffd'],
        from: [],
        raw: Buffer.from('\0x'),
        '"': -1.5,
        yes: true,
        big: '4611686018427387905',
        _event_time: new Date(-1),
      },
    ]);
    expect([...lineMaker(feed)(rows)]).toEqual([
      [
        'rendering_failure_json/year=1969/month=12/day=31/hour=23/',
        '{"org_id":"o","to":["a,\\"b","\\u0000"],"from":[],"messageId":"../Rendering Failure.json","raw":"AHg=","\\"":-1.5,' +
          '"yes":true,"big":4611686018427387905,"_event_time":"1969-12-31T23:59:59.999Z"}\n',
      ],
    ]);
  });

  test('SES events go to ses_mail, and below their class', async () => {
    const folder = join(root, 'ses-lines');
    const mail = { timestamp: '2024-04-01T06:00:00Z', messageId: 'm', commonHeaders: { to: ['a@example.com'] } };
    const bounce = { timestamp: '2024-04-01T07:00:00Z', bouncedRecipients: [{ emailAddress: 'a@example.com' }] };
    const events = [
      { eventType: 'Bounce', mail, bounce },
      { eventType: 'Send', mail, send: '{}' },
    ];
    const source = writeObjects(join(root, 'ses'), { 'events.json': events.map((each) => JSON.stringify(each)) });
    await recoverDirectly({ source, dest: join(root, 'ses-table'), format: 'ses', sink: [folder, postgres.url()] });
    expect(await postgres.query('select * from ses_mail order by event_class')).toMatchObject([
      { to: ['a@example.com'], event_data: bounce, completion_time: new Date(bounce.timestamp) },
      { event_class: 'send', event_recipients: [] },
    ]);
    expect(jsonFiles(folder).map(dirname)).toEqual([
      'bounce/year=2024/month=04/day=01/hour=07',
      'send/year=2024/month=04/day=01/hour=06',
    ]);
  });

  test('refuses a table that does not fit, a wrong address and a wrong login, at the start', async () => {
    await postgres.query('create table unfit (event_id integer, theirs text not null)');
    await expect(begin(setUp('unfit'))).rejects.toMatchObject(
      refusal(
        /"public"."unfit" does not fit: "event_id" is integer and must be text; "cid" text is missing.*"theirs" needs/,
      ),
    );
    const at = (url) => begin({ ...setUp(), sink: [url] });
    await expect(at(`${postgres.url()}x`)).rejects.toMatchObject(refusal(/Create the database/));
    await expect(at(`postgres://127.0.0.1:${await freePort()}/x`)).rejects.toMatchObject(refusal(/ECONNREFUSED/));
    process.env.PGPASSWORD = 'wrong';
    await expect(at(postgres.url())).rejects.toMatchObject(refusal(/authentication failed.*PGPASSWORD/));
  });

  test('fills an emptied table again, and refuses rows that no cursor knows', async () => {
    const settings = setUp('emptied');
    await recoverDirectly(settings);
    await postgres.query('truncate emptied');
    expect(await deliverDirectly(settings)).toMatchObject([{ rows: 4, added: 4 }]);
    await postgres.query('alter table emptied rename to renamed');
    await expect(begin({ ...settings, sink: [postgres.url('renamed')] })).rejects.toMatchObject(
      refusal(/could double/),
    );
  });

  test('loses and doubles nothing when a COPY is cancelled, or Postgres dies in it and stays down', async () => {
    const settings = setUp('crashed');
    await recoverDirectly(settings);
    const many = Array.from({ length: 3000 }, (_, index) => event(`n${index}`, TIMES[0], 'x'.repeat(500)));
    writeObjects(settings.source, { [KEYS[0]]: many, [pismoKey(TIMES[0], 'z')]: event('z', TIMES[0]) });
    const { run, days } = await begin(settings);
    for (const day of days) await visit(run, day);
    const atLastObject = (act, signal = contextWith().signal) =>
      deliverDirectly(settings, contextWith({ signal, report: ({ object }) => object?.endsWith('-z') && act() }));

    const cancelling = new AbortController();
    expect((await atLastObject(() => cancelling.abort(), cancelling.signal))[0].error).toMatch(/aborted/);
    expect(await postgresIds(postgres, 'crashed')).toEqual(['a', 'b', 'c', 'd']);
    let crash;
    const [{ error }] = await atLastObject(() => {
      crash = postgres.crash();
    });
    await crash;
    expect(error).toContain('crashed');
    expect(await recoverDirectly(settings)).toMatchObject({
      status: 'incomplete',
      sinks: [{ error: expect.stringMatching(/Postgres is running/) }],
    });
    await postgres.start();
    expect(await recoverDirectly(settings)).toMatchObject({ status: 'completed', sinks: [{ rows: 3004 }] });
    expect(
      await postgres.query('select count(*)::int as all, count(distinct event_id)::int as ids from crashed'),
    ).toEqual([{ all: 3004, ids: 3004 }]);
  });

  testWith('temporal')('watch fills both sinks through crashes, and rollback and restore reach them', async () => {
    const { source, dest } = smallArchive(root);
    const [folder, passwords] = [join(dirname(dest), 'json'), join(root, 'pgpass')];
    writeFileSync(passwords, `127.0.0.1:${postgres.port}:*:salvage:${postgres.env.PGPASSWORD}\n`, { mode: 0o600 });
    const options = { home: join(root, 'home'), env: { PGPASSFILE: passwords } };
    const args = ['--source', source, '--dest', dest, '--primordial-date', '2024-04-01', '--interval', '1s'];
    const watch = () => startSalvage(['watch', ...args, '--sink', folder, '--sink', postgres.url()], options);
    const held = async () => [jsonIds(folder).join(''), (await postgresIds(postgres, 'events')).join('')];
    const drop = (id) => {
      const now = new Date(Date.now() - 1000).toISOString();
      writeObjects(join(root, id), { [pismoKey(now, id)]: event(id, now) });
      writeObjects(source, { [`${dirname(pismoKey(now))}/.keep`]: '' });
      renameSync(join(root, id, pismoKey(now, id)), join(source, pismoKey(now, id)));
    };

    let watcher = watch();
    const heard = () => JSON.stringify(watcher.output);
    try {
      await until(async () => String(await held()) === 'abcd,abcd', heard);
      await postgres.crash();
      drop('e');
      await until(() => jsonIds(folder).includes('e'), heard);
      watcher.child.kill('SIGKILL');
      await postgres.start();
      watcher = watch();
      await until(async () => String(await held()) === 'abcde,abcde', heard);
    } finally {
      watcher.child.kill('SIGINT');
      await watcher.done;
    }

    const rolledBack = await salvage(['rollback', '--dest', dest, '--from', TIMES[1], '--no-rerun', '--yes'], options);
    expect(rolledBack).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('postgres: 1 row (0 added, 4 removed'),
    });
    expect(await held()).toEqual(['a', 'a']);
    const withoutPassword = { ...options, env: { PGPASSFILE: join(root, 'absent') } };
    expect(await salvage(['restore', '--dest', dest], withoutPassword)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/is behind.*PGPASSWORD.*\n.*salvage deliver/),
    });
    expect(await held()).toEqual(['abcde', 'a']);
    expect((await salvage(['deliver', '--dest', dest], options)).code).toBe(0);
    expect(await held()).toEqual(['abcde', 'abcde']);
  });
});
