import fc from 'fast-check';
import { pismoFormat } from '../../../dist/formats/pismo/pismo.js';
import { builderFor } from '../../../dist/model/column-builders.js';
import { DEFAULT_LIMITS } from '../../../dist/model/limits.js';
import { LATEST_REVISION } from '../../../dist/model/revision.js';
import { chunked } from '../../support/collect.js';

const pismo = pismoFormat({ revision: LATEST_REVISION });
/** Only a sink that has `closeRow` is given runs. */
async function read(bytes, size, inRuns) {
  const [rows, rejects] = [[], []];
  let gathered = 0;
  const event = (offset, time) => rows.push([offset, time]);
  const closeRow = (offset, time) => {
    gathered++;
    event(offset, time);
  };
  const sink = {
    columns: pismo.columns.map(builderFor),
    event,
    closeRow: inRuns ? closeRow : undefined,
    reject: (offset, raw, ...why) => rejects.push([offset, raw.toString('hex'), ...why]),
    drain: async () => {},
  };
  const account = await pismo.read(chunked(bytes, [size]), { key: 'object', limits: DEFAULT_LIMITS }, sink);
  const columns = sink.columns.map((builder) => {
    const { valid, offsets, values, bytes = [] } = builder.column();
    return [valid.join(), (offsets ?? values).join(), Buffer.from(bytes).toString('latin1')];
  });
  return { gathered, result: { account, rows, rejects, columns } };
}

const ORDINARY = {
  event_id: ['"a"', '7', `"${'é'.repeat(40)}"`],
  cid: ['"c"', '""', 'null'],
  org_id: ['"tn-1"'],
  event_type: ['"t"', '-1.5e3'],
  domain: ['"d"'],
  schema_version: ['1', '"2"'],
  arrival_epoch: ['1712095336000', '"0012"', '0', '999999999999999', 'null'],
  timestamp: ['"2024-04-02T22:02:15.416Z"', '"2024-04-02"', '"2024-04"', '"-02-"', '"2024-04-02T22:02"', '""', 'null'],
  data: ['{"a": [10.10, "\\n"]}', 'null', '"\\u00e9"', 'true', `[${'1,'.repeat(99)}1]`],
};
const ODD_KEYS = [
  'other',
  '',
  'event_i',
  'event_idx',
  'ci\\u0064',
  'schema_version_and_more',
  ...Object.keys(ORDINARY),
];
const ODD_VALUES = ['""', 'null', 'true', 'false', '{}', '[]', '"\\t"', '"\\ud800"', '-1', '1.0', '"1x"', '1e3', '}'];

const ordinaryFields = fc.tuple(
  ...Object.entries(ORDINARY).map(([key, values]) => fc.constantFrom(...values).map((value) => [key, value])),
);
const oddField = fc.tuple(fc.constantFrom(...ODD_KEYS), fc.constantFrom(...ODD_VALUES, '9007199254740993'));
const fields = fc.oneof(
  { weight: 8, arbitrary: ordinaryFields },
  ordinaryFields.chain((all) => fc.shuffledSubarray(all)),
  fc.tuple(ordinaryFields, oddField).map(([all, odd]) => [...all, odd]),
  fc.tuple(ordinaryFields, oddField).map(([all, odd]) => [...all.filter(([key]) => key !== odd[0]), odd]),
);
const textOf = (pairs) => `{${pairs.map(([key, value]) => `"${key}": ${value}`)}}`;

test('runs give the rows and rejects that single records give', async () => {
  let gathered = 0;
  const property = fc.asyncProperty(
    fc.array(fields.map(textOf), { maxLength: 60, size: 'max' }),
    fc.constantFrom(5000, 1e6),
    async (records, size) => {
      const bytes = Buffer.from(records.join('\n'));
      const inRuns = await read(bytes, size, true);
      expect(inRuns.result).toEqual((await read(bytes, size, false)).result);
      gathered += inRuns.gathered;
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 400 });
  expect(gathered).toBeGreaterThan(3000);
});

test('they do so for many short records, a long one and one that is not UTF-8', async () => {
  const short = '{"event_id":1}'.repeat(5000);
  const long = `{"event_id":2,"data":"${'x'.repeat(900_000)}"}`;
  const bytes = Buffer.from(`${short}${long}${short}{"event_id":"\xff"}${short}`, 'latin1');
  const { result, gathered } = await read(bytes, bytes.length, true);
  expect(result).toEqual((await read(bytes, bytes.length, false)).result);
  expect([result.rows.length, result.rejects.length]).toEqual([15_001, 1]);
  expect(gathered).toBeGreaterThan(13_000);
});

test('they do so for timestamps that differ from their neighbour in one byte', async () => {
  const usual = '2024-04-02T22:02:15.416Z';
  const changed = [...usual].flatMap((_, at) => [...'01369:/ z'].map((put) => [...usual].with(at, put).join('')));
  const stamps = [...changed.flatMap((stamp) => [usual, stamp]), '2024-04-02T22:02:60.000Z'];
  const bytes = Buffer.from(stamps.map((timestamp) => JSON.stringify({ event_id: 1, timestamp })).join(''));
  const { result, gathered } = await read(bytes, bytes.length, true);
  expect(result).toEqual((await read(bytes, bytes.length, false)).result);
  expect(gathered).toBe(stamps.length);
});
