import { createHash } from 'node:crypto';
import { diff } from '../../dist/client/api.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly } from '../support/direct.js';
import { startPostgres } from '../support/postgres-server.js';
import { smallArchive, TIMES } from '../support/small-table.js';
import { describeWith } from '../support/tools.js';

const root = scratchFolder();
/** It holds `a`, `b` and `c`. The table also has `d`. */
const window = { from: '2024-04-01T06:00', to: '2024-04-02T07:00' };
let dest;
beforeAll(async () => {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  ({ dest } = settings);
});
const missingFrom = async (settings) => (await diff({ dest, ...window, ...settings })).samples.missing;

describe('an HTTP consumer', () => {
  let consumer;
  beforeAll(async () => {
    consumer = await startConsumer();
  });
  afterAll(() => consumer.stop());
  const json = (value, headers) => ({ status: 200, text: JSON.stringify(value), headers });
  function ask(answers, more) {
    consumer.requests.length = 0;
    consumer.answer = (_, { length }) => answers[Math.min(length, answers.length) - 1];
    return missingFrom({ have: `${consumer.url}/ids`, ...more });
  }

  test.each([
    ['lines', [{ status: 200, text: 'a\nc\n' }]],
    ['an array', [json(['c', 'a'])]],
    [
      'objects, after a fault',
      [{ status: 503 }, 'reset', json({ items: [{ id: 'a' }, { id: 'c' }], total: 2, next: null })],
    ],
    [
      'pages of JSON',
      [json({ ids: ['a'], next: 'x' }, { link: '</ids?page=2>; rel="next"' }), json({ ids: ['c'], total: 2 })],
    ],
    [
      'pages of CSV',
      [
        { status: 200, text: 'event_id\na', headers: { link: '<?p=2>; rel=next' } },
        { status: 200, text: 'event_id\nc' },
      ],
    ],
  ])('is given the window, and may answer with %s', async (_, answers) => {
    expect(await ask(answers)).toEqual(['b']);
    expect(consumer.requests[0].url).toBe('/ids?from=2024-04-01T06%3A00%3A00.000Z&to=2024-04-02T07%3A00%3A00.000Z');
  });

  test('may name its own parameters and need a header, and neither secret is recorded', async () => {
    process.env.IDS_TOKEN = 'Bearer s3cret';
    consumer.answer = () => json(['c', 'a', 'a']);
    const result = await diff({
      dest,
      ...window,
      have: `${consumer.url}/ids?token=s3cret&since={from}`,
      haveHeaderEnv: 'Authorization=IDS_TOKEN',
    });
    expect(consumer.requests.at(-1)).toMatchObject({
      url: '/ids?token=s3cret&since=2024-04-01T06%3A00%3A00.000Z',
      headers: { authorization: 'Bearer s3cret' },
    });
    expect(result.list).toMatchObject({
      place: expect.stringMatching(`^${consumer.url}/...#\\w{8}$`),
      sha256: createHash('sha256').update('a\nc\n').digest('hex'),
    });
    expect(JSON.stringify(result)).not.toContain('s3cret');
  });

  test.each([
    ['nothing', [json([])], /holds no ids.*--have-none/],
    ['other ids', [json(['x4111', 'y'])], /^(?!.*x4111).*does not hold any id.*--have-none/],
    ['ids of another time', [json(['d'])], /none is of an event of the window/],
    ['a login page', [{ status: 200, text: 'a', headers: { 'content-type': 'text/html' } }], /web page/],
    ['a redirect', [{ status: 302, headers: { location: '/login' } }], /Redirects are not followed/],
    ['401', [{ status: 401 }], /--have-header-env/],
    ['a part', [{ status: 206, text: 'a' }], /must answer a GET with 200/],
    ['a cursor', [json({ ids: ['a'], meta: { next_cursor: 'x' } })], /says that there is more/],
    ['a greater total', [json(['a'], { 'x-total-count': '3' })], /has 1 of 3 ids/],
    ['more pages', [json({ ids: ['a'], page: 1, total_pages: 2 })], /has 1 of 2 pages/],
    ['a greater count', [json({ count: 2, results: ['a'] })], /has 1 of 2 ids/],
    ['a range', [json(['a'], { 'content-range': '0-0/3' })], /has 1 of 3 ids/],
    ['a next page', [json(['a'], { 'x-next-page': '2' })], /says that there is more/],
    ['a failed shard', [json({ ids: ['a'], partial: true })], /or that it failed \(partial\)/],
    ['a last line of JSON', [{ status: 200, text: '{"id":"a"}\n{"error":"timeout"}\n' }], /ends with an error/],
    ['a last line of text', [{ status: 200, text: 'a\nERROR: canceling statement' }], /ends with an error/],
    ['NaN', [{ status: 200, text: '{"ids":["a"],"x4111":NaN}' }], /^(?!.*x4111).*not valid JSON/],
    ['cut JSON', [{ status: 200, text: '["a","b' }], /not valid JSON/],
    [
      'a cut body',
      [{ status: 200, text: 'a\n', headers: { 'content-length': '6', connection: 'close' } }],
      /failed \(/,
    ],
    ['a link to another server', [json(['a'], { link: '<http://127.0.0.1:1/ids>; rel="next"' })], /another server/],
    ['pages without end', [json(['a'], { link: '</ids?page=2>; rel="next"' })], /gave before/],
  ])('that answers with %s is not believed', (_, answers, message) => expect(ask(answers)).rejects.toThrow(message));

  test('that has none is believed where the user says so, or where the window has none', async () => {
    expect(await ask([json([])], { haveNone: true })).toEqual(['a', 'b', 'c']);
    expect(await ask([json(['a'])], { haveNone: true })).toEqual(['b', 'c']);
    expect(await ask([json([])], { from: '2024-04-01T07:00', to: '2024-04-01T08:00' })).toEqual([]);
  });
});

describeWith('postgres')('a Postgres consumer', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    Object.assign(process.env, postgres.env);
    await postgres.query(
      `ALTER DATABASE postgres SET timezone = 'Asia/Tokyo'; CREATE TABLE got (id text, at timestamp)`,
    );
    for (const index of [0, 2, 3]) await postgres.query('INSERT INTO got VALUES ($1, $2)', 'abcd'[index], TIMES[index]);
  });
  afterAll(() => postgres?.stop());
  const ask = (haveQuery, more) => missingFrom({ have: postgres.url(), haveQuery, ...more });

  test.each([
    'select id from got where at >= $1 and at < $2;',
    'select at, id from got where at >= $1::timestamptz -- not $2',
    'select id from got where at < $2',
    'select id from got where at < $2 and at >= $1',
    `select id from got where id <> '$1'`,
    'select id from got union all select n::text from generate_series(1, 25000) n',
  ])('answers %s', async (query) => expect(await ask(query)).toEqual(['b']));

  test('is given an open window as times around every event', async () =>
    expect(await ask('select id from got where at >= $1 and at < $2', { from: undefined, to: undefined })).toEqual([
      'b',
    ]));

  test.each([
    ['select id from absent', /"absent" does not exist.*one SELECT/],
    ['select id from got; delete from got', /refused --have-query/],
    ['with gone as (delete from got returning id) select id from gone', /refused --have-query/],
    ['select id from got for update', /read-only/],
    ['select id::int from got', /^(?!.*"a").*SQLSTATE 22/],
    [undefined, /needs a query/],
  ])('refuses %s, and is not changed', async (query, message) => {
    await expect(ask(query)).rejects.toThrow(message);
    expect(await postgres.query('select id from got')).toHaveLength(3);
  });

  test('must not have its password in the URL', () =>
    expect(ask('select 1', { have: 'postgres://me:s3cret@127.0.0.1:1/db' })).rejects.toThrow(
      /^(?!.*s3cret).*PGPASSWORD/,
    ));
});
