import { formatOf } from '../../dist/formats/registry.js';
import { createDestination } from '../../dist/ledger/destination.js';
import { ledgerOf } from '../../dist/ledger/ledger.js';
import { LATEST_REVISION } from '../../dist/model/revision.js';
import { newRunId } from '../../dist/model/run.js';
import { openStore } from '../../dist/stores/open.js';
import { writeObjects } from '../support/archive.js';
import { CAPTURE_SCHEMA, captured, container } from '../support/capture.js';
import { scratchFolder } from '../support/cli.js';
import { collect } from '../support/collect.js';
import { recoverDirectly, rollbackDirectly } from '../support/direct.js';
import { findingsIn } from '../support/small-table.js';
import { caseIn } from '../support/sources.js';
import { eventIds } from '../support/table.js';

const root = scratchFolder();
const listOf = (...ids) => JSON.stringify({ Records: ids.map((id) => ({ id })) });

test.each([
  ['of the first release', true, [null, null]],
  ['that is new', false, ['a', 'b', 'c', 'd']],
])('a destination %s keeps its rules through later runs, a rollback and a deep verify', async (_, isOld, ids) => {
  const settings = { ...caseIn(root, { '2024/04/01/a': listOf('a', 'b') }), format: 'json', idField: 'id' };
  const ledger = ledgerOf(await openStore({ url: settings.dest }));
  if (isOld) await createDestination(ledger, { format: 'json', options: { idField: 'id' } }, newRunId());
  await recoverDirectly(settings);
  writeObjects(settings.source, { '2024/04/02/b': listOf('c', 'd') });
  await recoverDirectly(settings);
  expect(await eventIds(settings.dest)).toEqual(ids);
  await rollbackDirectly(settings, { from: '2024-04-01' });
  expect([await eventIds(settings.dest), await findingsIn(settings.dest)]).toEqual([ids, []]);
});

test('the rules of a later release are refused', () =>
  expect(formatOf({ format: 'json', revision: LATEST_REVISION + 1 })).rejects.toThrow(/Upgrade Salvage/));

test("IoT Hub's Avro record gives its time and its body, and revision 1 the whole record", async () => {
  const schema = { ...CAPTURE_SCHEMA, fields: CAPTURE_SCHEMA.fields.slice(2) };
  const file = container([[captured(1, '{"t":21}', { EnqueuedTimeUtc: '2023-06-05T10:00:00.5000000Z' })]], { schema });
  const eventIn = async (revision) => (await collect(file, { format: 'event-hubs', revision })).events[0];
  expect(await eventIn()).toMatchObject({ time: 1685959200500, row: { body: '{"t":21}', sequence_number: null } });
  expect(await eventIn(1)).toMatchObject({
    time: Number.NaN,
    row: { body: expect.stringContaining('EnqueuedTimeUtc') },
  });
});
