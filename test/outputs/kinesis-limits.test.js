import { jobOf } from '../../dist/client/config/job.js';
import { parseTarget, streamOf } from '../../dist/outputs/registry.js';
import { FAKE_KEYS, serveJson } from '../support/kinesis-server.js';
import { withCleanVariables } from '../support/variables.js';

const ARN = 'arn:aws:kinesis:sa-east-1:111122223333:stream/events';
const MIB = 2 ** 20;
withCleanVariables();

test.each([
  ['says its limit', { status: 200, json: { StreamDescriptionSummary: { MaxRecordSizeInKiB: 3072 } } }, 2],
  ['may not be described', { status: 400, json: { __type: 'AccessDeniedException' } }, 3],
])('a stream that takes 3 MiB and %s gets such records, by its ARN', async (_, description, puts) => {
  Object.assign(process.env, FAKE_KEYS);
  const calls = [];
  const server = await serveJson(({ headers }, { Records, StreamARN }) => {
    if (!Records) return description;
    calls.push([StreamARN, headers.authorization.split('/')[2]]);
    if (Records.some(({ Data }) => Buffer.byteLength(Data, 'base64') > 3 * MIB))
      return { status: 400, json: { __type: 'ValidationException' } };
    return { status: 200, json: { Records: Records.map(() => ({ SequenceNumber: '1' })) } };
  });
  const { spec } = parseTarget(ARN, { endpoint: server.endpoint, region: 'eu-west-1' }, {});
  const stream = await streamOf(spec).open(spec, { signal: new AbortController().signal });
  try {
    const receipts = await stream.send(
      [2 * MIB, 1, 4 * MIB, 2, 11 * MIB].map((size) => ({ key: 'k', body: Buffer.alloc(size) })),
    );
    expect(receipts.map(({ kind }) => kind)).toEqual(['accepted', 'accepted', 'refused', 'accepted', 'refused']);
    expect(calls).toEqual(Array(puts).fill([ARN, 'sa-east-1']));
  } finally {
    stream.close();
    await server.stop();
  }
});

test.each([ARN, `kinesis://${ARN}`])('%s is a sink in its own region', async (url) => {
  const { sinks } = await jobOf({ source: 'a', dest: 'b', sink: [url], region: 'eu-west-1' });
  expect(sinks).toEqual([{ url: `kinesis://${ARN}`, region: 'sa-east-1' }]);
});
