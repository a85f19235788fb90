import { join } from 'node:path';
import { scratchFolder } from '../support/cli.js';
import { begin, contextWith, finish, recoverDirectly, rollbackDirectly, step } from '../support/direct.js';
import { FAKE_KEYS, serveJson } from '../support/kinesis-server.js';
import { badRow, configFor, schemaOf, TRUNCATED, writeLines } from './bad-rows.js';
import { jsonFiles, jsonLines } from './sinks.js';

const root = scratchFolder();
beforeAll(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS')) delete process.env[name];
  Object.assign(process.env, FAKE_KEYS);
});

function setUp(name) {
  const [source, dest] = [join(root, name, 'in'), join(root, name, 'out')];
  writeLines(source, 'a.json', [badRow(1), badRow(2, 'hard'), 'junk']);
  writeLines(source, 'b.json', [TRUNCATED]);
  return { source, dest, format: 'snowplow', recoveryConfig: configFor('easy'), region: 'eu-west-1' };
}
const rowsIn = (folder) => jsonLines(folder).map((line) => JSON.parse(line));

test('rejects are written as bad rows, can be recovered again, and follow the ledger', async () => {
  const [failed, lost, twice] = ['failed', 'lost', 'twice'].map((name) => join(root, name));
  const settings = { ...setUp('outputs'), failedOutput: failed, unrecoverableOutput: lost };
  expect(await recoverDirectly(settings)).toMatchObject({
    records: 4,
    recovered: 1,
    failed: 2,
    unrecoverable: 1,
    sinks: [{ rows: 2 }, { rows: 1 }],
  });
  expect(jsonFiles(lost)).toEqual([
    expect.stringMatching(/^com.snowplowanalytics.snowplow.badrows.recovery_error\/part-/),
  ]);
  expect(jsonLines(lost)[0]).toContain(`"configName":"big"},"payload":${TRUNCATED},"recoveries":1}`);
  const processor = { artifact: 'snowplow-event-recovery', version: expect.stringMatching(/^\d+\.\d+\.\d+/) };
  const error = expect.any(String);
  const hard = (recoveries) => ({
    schema: schemaOf('recovery_error'),
    data: { processor, failure: { error, configName: null }, payload: JSON.parse(badRow(2, 'hard')), recoveries },
  });
  const junk = {
    schema: schemaOf('collector_payload_format_violation'),
    data: {
      processor,
      failure: { timestamp: expect.stringMatching(/Z$/), loader: '', message: { error } },
      payload: 'junk',
    },
  };
  expect(rowsIn(failed)).toEqual([hard(1), junk]);

  const again = { ...setUp('again'), source: failed, failedOutput: twice };
  expect(await recoverDirectly(again)).toMatchObject({ records: 2, failed: 2 });
  expect(rowsIn(twice)[0]).toEqual(hard(2));
  await expect(recoverDirectly({ ...settings, failedOutput: lost, unrecoverableOutput: failed })).rejects.toThrow(
    /holds the failed rows/,
  );

  await recoverDirectly({ ...settings, recoveryConfig: configFor('easy', 'hard') });
  expect([rowsIn(failed), rowsIn(lost).length]).toEqual([[junk], 1]);
  await rollbackDirectly(settings, { from: '1970-01-01', rerun: false });
  expect([rowsIn(failed), rowsIn(lost)]).toEqual([[], []]);
});

const [OK, THROTTLED] = [
  { status: 200, json: {} },
  { status: 400, json: { __type: 'Throttling' } },
];

test.each([
  ['works', [OK], 1, 0],
  ['throttles', [THROTTLED, OK], 2, 0],
  ['fails', [{ status: 500, json: {} }], 1, 1],
  ['loses its reply', [undefined], 1, 1],
  ['hangs', [new Promise(() => {})], 1, 1],
])(
  'where CloudWatch %s, the run completes and no retry doubles the counters',
  async (name, replies, calls, notices) => {
    let seen = 0;
    const { endpoint, stop } = await serveJson(() => replies[seen++]);
    try {
      const { run, days } = await begin({ ...setUp(name), cloudwatch: true, cloudwatchEndpoint: endpoint });
      const summary = await finish(run, days);
      expect(summary).toMatchObject({
        status: 'completed',
        notices: Array(notices).fill(expect.stringMatching(/^CloudWatch did not/)),
      });
      const outcome = { status: 'completed', listed: 2, failed: 0, failures: [], notices: [] };
      expect(await step('finishRun', contextWith(), { run, outcome })).toMatchObject({ recovered: 1, failed: 2 });
      expect(seen).toBe(calls);
    } finally {
      await stop();
    }
  },
);
