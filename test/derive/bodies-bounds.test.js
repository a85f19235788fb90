import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { bodySchema } from '../../dist/client/app/body-schema.js';
import { Body } from '../../dist/derive/bodies/body.js';
import { fitRow, structOf } from '../../dist/derive/bodies/fit.js';
import { BodyProfile } from '../../dist/derive/bodies/inference.js';
import { contextWith, recoverDirectly } from '../support/direct.js';
import { sql } from '../support/sql.js';
import { selectFrom } from '../support/table.js';

const root = mkdtempSync(join(tmpdir(), 'salvage-bounds-'));
afterAll(() => rmSync(root, { recursive: true, force: true }));

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const objectOf = (count, key) => `{${times(count, (n) => `"${key(n)}":${n}`)}}`;

/** Recovers one day, and names the days that were read to profile them. */
async function recover(bodies, folder = mkdtempSync(join(root, 'case-')), day = 1) {
  const settings = { source: join(folder, 'source'), dest: join(folder, 'dest'), org: 'o', bodies: true };
  const hour = join(settings.source, `2024/04/0${day}/00`);
  mkdirSync(hour, { recursive: true });
  writeFileSync(join(hour, 'a.json'), bodies.map((data, n) => `{"event_id":"${day}-${n}","data":${data}}\n`).join(''));
  const read = [];
  const report = ({ stage, object }) => stage === 'profile the bodies' && read.push(object);
  const { modules } = await recoverDirectly(settings, contextWith({ report }));
  expect(modules).toMatchObject([{ status: 'SUCCESS' }]);
  const select = (query) => selectFrom(settings.dest, 'tables/bodies', query);
  return { folder, dest: settings.dest, notice: modules[0].notice, read, select };
}

/** The writer holds a row group in memory, at 16 bytes or more a cell, null or not. */
async function mostCellsInRowGroup(dest) {
  const cells = `SELECT sum(num_values) AS cells FROM parquet_metadata('${dest}/tables/bodies/**/*.parquet')
    GROUP BY file_name, row_group_id`;
  const [{ most }] = await sql(`SELECT max(cells) AS most FROM (${cells})`);
  return Number(most);
}

function profileOf(texts) {
  const [body, profile] = [new Body(), new BodyProfile()];
  for (const text of texts) profile.observe(body, body.read(text).nodes[0]);
  return profile;
}

test('events with keys of their own make small row groups, and lose nothing', async () => {
  const { dest, notice, select } = await recover(times(14_000, (n) => `{"k${n}":"x"}`));
  expect(await mostCellsInRowGroup(dest)).toBeLessThan(5e6);
  expect(notice).toMatch(/Some keys get no column.* in _rest/);
  const kept = `_rest = '{"/k' || substr(event_id, 3) || '":"x"}'`;
  expect(await select(`select count(*)::int n, count(k0)::int k0, count_if(${kept})::int kept from t`)).toEqual([
    { n: 14_000, k0: 1, kept: 13_500 },
  ]);
});

test('lists of sparse objects make small row groups, and one that is too long is in _rest', async () => {
  const list = (count) => `[${times(count, (n) => `{"k${n % 400}":"x"}`)}]`;
  const first = await recover([`{"id":1,"items":${list(3000)}}`, ...times(20, () => `{"items":${list(800)}}`)]);
  expect(await mostCellsInRowGroup(first.dest)).toBeLessThan(5e6);
  expect(await first.select('select id, items is null gone, _rest from t where _rest is not null')).toEqual([
    { id: 1, gone: true, _rest: `{"/items":${list(3000)}}` },
  ]);
  const second = await recover(['{"id":2}'], first.folder, 2);
  expect(second.read).toEqual(['o/2024-04-02']);
  for (const { notice } of [first, second]) expect(notice).toMatch(/too long for their column are in _rest: 1 row\./);
});

test('long and numerous keys stay out of the profile and the schema, in any order', () => {
  const texts = [
    `{"${'a'.repeat(1001)}":1,"${'b'.repeat(1000)}":1,"ok":{"x":1}}`,
    `{"one":{"${'c'.repeat(100_000)}":1}}`,
    ...times(4, (part) => `{"sum":${objectOf(100, (n) => `${part}-${n}`.padEnd(100, 'k'))}}`),
    ...times(50, (n) => `{"wide${n}":${objectOf(501, (k) => `k${k}`)}}`),
  ];
  const whole = profileOf(texts);
  expect(JSON.stringify(whole.save()).length).toBeLessThan(4000);
  const { columns, conflicts } = whole.infer();
  expect(columns).toMatchObject({ ['b'.repeat(1000)]: 'bigint', ok: { x: 'bigint' }, one: 'json', sum: 'json' });
  expect(conflicts).toContainEqual({ path: '', cause: 'keys of more than 1000 bytes are in _rest' });
  const check = (shuffled) => {
    const merged = new BodyProfile();
    for (const text of shuffled) merged.merge(JSON.parse(JSON.stringify(profileOf([text]).save())));
    expect(JSON.stringify(merged.infer())).toBe(JSON.stringify(whole.infer()));
  };
  fc.assert(fc.property(fc.shuffledSubarray(texts, { minLength: texts.length }), check), { seed: 7, numRuns: 5 });
});

test('_rest holds every member of a vast object, and stays near the size of its body', () => {
  const restOf = (text, columns) => {
    const body = new Body();
    return fitRow(body, body.read(text).nodes[0], structOf(columns)).rest;
  };
  const expected = objectOf(12_345, (n) => `/k${n}`).replace('"/k0":0,', '');
  const vast = objectOf(12_345, (n) => `k${n}`);
  expect(restOf(vast, { k0: 'bigint' })).toBe(expected);
  const key = 'k'.repeat(900);
  const repeating = `{"${key}":${objectOf(9000, () => 'a')}}`;
  expect(restOf(repeating, { [key]: { a: 'bigint' } }) === `{"":${repeating}}`).toBe(true);
});

test('a cached profile of another form is made again', async () => {
  const { folder, dest } = await recover(['{"a":1}']);
  const path = join(dest, 'work/bodies/o/2024-04-01.json');
  const { counts } = JSON.parse(readFileSync(path, 'utf8'));
  writeFileSync(path, JSON.stringify({ basis: 'earlier', profile: { crowded: false, columns: [] }, counts }));
  expect((await bodySchema({ dest }, {})).columns).toEqual({ a: 'bigint' });
  expect((await recover(['{"b":1}'], folder, 2)).read).toEqual(['o/2024-04-01', 'o/2024-04-02']);
});

test('a body is JSON exactly where JSON.parse says so', () => {
  const tokens = [...'{}[],:" \n\0\\-.e01é', '"a"', '"":', 'true', 'null', '"\\u12"', '{"a":1}', '[1]', '\u00a0'];
  const body = new Body();
  const check = (text) => {
    let valid = true;
    try {
      JSON.parse(text);
    } catch {
      valid = false;
    }
    return valid === (body.read(text) !== 'notJson');
  };
  const texts = fc.array(fc.constantFrom(...tokens), { maxLength: 6 }).map((parts) => parts.join(''));
  const examples = [['1,"a":2'], ['1}{"":2'], ['1} '], [`${'['.repeat(2000)}${']'.repeat(2000)}`]];
  fc.assert(fc.property(texts, check), { seed: 7, numRuns: 20_000, examples });
});
