import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { encodePayload } from '../../../dist/formats/snowplow/thrift.js';
import { describeWithShared, SHARED } from '../../support/archive.js';
import { badRow, configOf, flow, linesOf, pageView, violation, when } from '../../support/bad-rows.js';
import { collect } from '../../support/collect.js';
import { decode, parametersOf } from './decode.js';

async function recover(input, recoveryConfig, { chainFlows, sizes } = {}) {
  const read = await collect(input, {
    format: 'snowplow',
    reading: { recoveryConfig, chainFlows },
    bytesAs: 'hex',
    sizes,
  });
  return { ...read, payloads: read.events.map(({ row }) => decode(Buffer.from(row.payload, 'hex'))) };
}

describeWithShared('data/snowplow')("Snowplow's own scenarios", () => {
  const text = (name) => readFileSync(join(SHARED, 'data/snowplow', name), 'utf8');

  test('give the expected events', async () => {
    const { payloads, rejects } = await recover(text('bad_rows.json'), text('recovery_scenarios.json'));
    expect(rejects).toEqual([]);
    const pick = (...values) => values.map((value) => value ?? null);
    expect(payloads.map((p) => pick(p[100], p[200], p[220], p[300], p[410], parametersOf(p).page))).toEqual(
      JSON.parse(text('expected_payloads.json')).map((e) =>
        pick(
          e.user_ipaddress,
          Date.parse(e.collector_tstamp),
          e.v_collector,
          e.useragent,
          e.network_userid,
          e.page_title,
        ),
      ),
    );
  });

  test('a filter changes every context that it hits', async () => {
    const { payloads } = await recover(text('bad_rows_greedy.json'), text('recovery_scenarios_greedy.json'));
    const { data } = JSON.parse(Buffer.from(parametersOf(payloads[0]).cx, 'base64'));
    const fixed = data.filter(({ schema }) => schema.endsWith('job_search_result_context/jsonschema/1-0-4'));
    expect([payloads.length, data.length, fixed.length]).toEqual([1, 32, 25]);
  });

  test('chained flows all apply', async () => {
    const { payloads, rejects } = await recover(text('input.txt'), text('config.json'), { chainFlows: true });
    expect([payloads.length, rejects.length]).toEqual([12, 0]);
    const older = await recover(text('bad_rows.json'), text('recovery_scenarios.json'), { chainFlows: true });
    expect(parametersOf(older.payloads[2]).page).toBe('DemoPageTitle');
    expect(JSON.parse(payloads[10][340])).toMatchObject([{ asm_group_id: 32767, email: 'invalid@example.com' }]);
  });
});

const RESEND = configOf({ schema_violations: [flow('all')], collector_payload_format_violation: [flow('all')] });

test.each(['/i', '/a/b/c'])('a format violation keeps the path %s and its pairs, encoded once', async (path) => {
  const thrift = encodePayload({ timestamp: 5, path, querystring: 'b=x%20y&url=a=b&b=100%&c={d}' });
  const row = badRow('collector_payload_format_violation', thrift.toString('base64'), {});
  const { payloads, events } = await recover(linesOf([row]), RESEND);
  expect(payloads).toMatchObject([{ 200: 5, 320: path, 330: 'b=x+y&url=a%3Db&b=100%25&c=%7Bd%7D' }]);
  expect(events[0].time).toBe(5);
});

test('an Iglu webhook is made again from ue_pr, with its digits', async () => {
  const ue_pr = '{"data":{"schema":"iglu:a/b/jsonschema/1-0-0","data":{"n":10.10}}}';
  const row = violation({ aid: 'app', ue_pr }, { vendor: 'com.snowplowanalytics.iglu', headers: ['A: b'] });
  expect((await recover(linesOf([row]), RESEND)).payloads).toMatchObject([
    { 330: 'schema=iglu:a/b/jsonschema/1-0-0&aid=app', 340: '{"n":10.10}', 350: ['A: b'], 360: 'application/json' },
  ]);
});

test('a recovery_error stands for its row, and old rows hold parameters as an object', async () => {
  const row = violation({}, { parameters: { e: 'pv', aid: null } });
  const { events, payloads } = await recover(linesOf([row, badRow('recovery_error', row)]), RESEND);
  expect(events[1].row).toEqual(events[0].row);
  expect(payloads[0][330]).toBe('e=pv&aid=');
});

test('each broken line fails once, and costs no other', async () => {
  const whole = JSON.stringify(badRow('recovery_error', pageView(1)));
  const broken = fc.oneof(
    fc.integer({ min: 1, max: whole.length - 1 }).map((end) => whole.slice(0, end).trim()),
    fc.constantFrom('not json', '{"a":1}', '17', whole.slice(0, -1), whole.slice(0, whole.indexOf('"payload":') + 10)),
  );
  const lines = fc.array(fc.oneof(fc.constant(whole), broken), { maxLength: 8 });
  const property = fc.asyncProperty(lines, fc.integer({ min: 500, max: 9000 }), async (rows, size) => {
    const { events, rejects } = await recover(linesOf(rows), RESEND, { sizes: [size] });
    expect(rejects.map(({ reason, raw }) => [reason, String(raw)])).toEqual(
      rows.filter((row) => row !== whole).map((row) => ['failed', row]),
    );
    expect(events.length + rejects.length).toBe(rows.length);
  });
  await fc.assert(property, { seed: 8, numRuns: 200 });
});

test('a broken line of megabytes fails once', async () => {
  const { events, rejects } = await recover(linesOf(['x'.repeat(2_500_000), pageView(1)]), RESEND);
  expect([events.length, rejects.map(({ raw }) => raw.length)]).toEqual([1, [2_500_000]]);
});

test('a runaway regular expression fails only its rows', async () => {
  const config = configOf({
    schema_violations: [flow('slow', [], [when('$.payload.raw.parameters.p', { regex: '^"(a+)+"$' })])],
  });
  const rows = Array.from({ length: 80 }, (_, n) => violation({ p: n % 2 ? `${'a'.repeat(60)}!` : 'aa' }));
  const { events, rejects } = await recover(linesOf(rows), config);
  expect(events).toHaveLength(40);
  expect(rejects.map(({ detail }) => detail)).toEqual(
    Array(40).fill(expect.stringMatching(/^Flow slow: .*time limit/)),
  );
});
