import { join } from 'node:path';
import { keyTime } from '../../dist/model/key-time.js';
import { iso } from '../../dist/model/time.js';
import { event, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { recoverDirectly } from '../support/direct.js';
import { selectFrom } from '../support/table.js';

const root = scratchFolder();

test.each([
  ['logs/DD.MM.YYYY/HH', 'eu/logs/03.04.2024/10/a.json', '2024-04-03T10:00'],
  ['yyyy/mm/dd', '2024/4/3/a', '2024-04-03T00:00'],
  ['address/logsYYYY/MM/DD/', 'address/logs2024/04/03/a', '2024-04-03T00:00'],
  ['*-YYYYMMDDTHHmm', 'x/export-20240403T1015.json', '2024-04-03T10:15'],
  ['!{partitionKeyFromQuery:c}/d=!{timestamp:dd-MM-yyyy}/', '7/d=03-04-2024/a', '2024-04-03T00:00'],
  [
    '{Year}/{Month}/{Day}/{Namespace}/{PartitionId}_{Hour}_{Minute}_{Second}',
    '2024/04/03/ns/12_10_15_00.avro',
    '2024-04-03T10:15',
  ],
  ['DD.MM.YYYY', '31.02.2024/a', undefined],
  ['none', '2024/04/03/a', undefined],
])('the layout %s reads %s as %s', (layout, key, expected) => {
  const time = keyTime(key, { layout });
  expect(time && iso(time.earliest).slice(0, 16)).toBe(expected);
});

test('a template picks the days, keeps objects that do not fit it, and cannot change for a source', async () => {
  const source = writeObjects(join(root, 'archive'), {
    '03.04.2024/10/a': event('a', '2024-04-03T10:00:00'),
    '04.03.2024/10/b': event('b', '2024-03-04T10:00:00'),
    'loose/c': event('c', '2024-04-03T11:00:00'),
  });
  const job = { source, dest: join(root, 'table'), from: '2024-04-03', to: '2024-04-03' };
  await expect(recoverDirectly({ ...job, layout: 'MM/DD' })).rejects.toThrow(/needs a year, a month and a day/);
  expect((await recoverDirectly({ ...job, layout: 'DD.MM.YYYY/HH' })).objects.listed).toBe(2);
  expect(await selectFrom(job.dest, 'events', 'select event_id || date x from t order by 1')).toEqual([
    { x: 'a2024-04-03' },
    { x: 'c2024-04-03' },
  ]);
  await expect(recoverDirectly(job)).rejects.toThrow(/--layout "DD.MM.YYYY\/HH". Use the same/);
});
