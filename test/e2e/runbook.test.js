import { execFile } from 'node:child_process';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { HOUR, hourOf, iso } from '../../dist/model/time.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { environment, MAIN, scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';

const root = scratchFolder();

test("the runbook's commands, as they are written, get a system its missing events", async () => {
  // The runbook's 15:00 is the present hour.
  const present = hourOf(Date.now());
  const at = (hour) => iso(present + (hour - 15) * HOUR);
  const objects = [9, 10, 11, 12, 13, 14].map((hour) => [pismoKey(at(hour)), event(`id-${hour}`, at(hour))]);
  const source = writeObjects(join(root, 'archive'), Object.fromEntries(objects));
  writeFileSync(join(root, 'ids.csv'), 'event_id\nid-9\nid-13\n');
  const idOf = ({ body }) => JSON.parse(body).event_id;
  const consumer = await startConsumer((request) => appendFileSync(join(root, 'ids.csv'), `${idOf(request)}\n`));

  const page = readFileSync(new URL('../../docs/runbook.md', import.meta.url), 'utf8');
  const script = [...page.matchAll(/```sh\n(.*?)```/gs)]
    .map(([, block]) => block)
    .join('')
    .replace('s3://my-archive', source)
    .replace('s3://my-recovery', root)
    .replace('https://ledger.example.com', consumer.url)
    .replace(/2024-04-01T(\d\d):00/g, (_, hour) => at(Number(hour)));
  expect(script).not.toMatch(/s3:|https:/);
  const { stdout, stderr } = await promisify(execFile)(
    'bash',
    ['-ec', `salvage() { "$0" "${MAIN}" "$@"; }\n${script}`, process.execPath],
    { cwd: root, env: environment(join(root, 'home'), { LEDGER_TOKEN: 'Bearer fake' }) },
  ).finally(consumer.stop);

  expect(consumer.requests.map(idOf)).toEqual(['id-10', 'id-11', 'id-12']);
  expect(stdout.match(/Missing from your system.*/g)).toEqual([3, 0].map((n) => `Missing from your system: ${n}`));
  expect(stderr).toMatch(/--from 7h is .*Using salvage.yaml for: from, to.*Taken from the destination's ledger/s);
  expect(readFileSync(join(root, 'incident.html'), 'utf8')).toMatch(/Verified/);
});
