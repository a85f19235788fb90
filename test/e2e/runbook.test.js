import { execFile } from 'node:child_process';
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { HOUR, hourOf, iso } from '../../dist/model/time.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { environment, MAIN, scratchFolder } from '../support/cli.js';
import { startIdConsumer } from '../support/id-consumer.js';

const root = scratchFolder();

// The runbook's 15:00 is the present hour.
const present = hourOf(Date.now());
const at = (hour) => iso(present + (hour - 15) * HOUR);

/** Runs the commands of one section as they are written. The shell says yes, as a person would. */
async function play(title, consumer, folder) {
  const objects = [9, 10, 11, 12, 13, 14].map((hour) => [pismoKey(at(hour)), event(`id-${hour}`, at(hour))]);
  const source = writeObjects(join(folder, 'archive'), Object.fromEntries(objects));
  const page = readFileSync(new URL('../../docs/runbook.md', import.meta.url), 'utf8');
  const section = page.split('\n## ').find((text) => text.startsWith(title));
  const script = [...section.matchAll(/```sh\n(.*?)```/gs)]
    .map(([, block]) => block)
    .join('')
    .replace('s3://my-archive', source)
    .replace('s3://my-recovery', folder)
    .replaceAll('https://ledger.example.com', consumer.url)
    .replace('salvage heal', 'salvage heal --yes')
    .replace(/2024-04-01T(\d\d):00/g, (_, hour) => at(Number(hour)));
  expect(script).not.toMatch(/s3:|https:/);
  const printed = await promisify(execFile)(
    'bash',
    ['-ec', `salvage() { "$0" "${MAIN}" "$@"; }\n${script}`, process.execPath],
    {
      cwd: folder,
      env: environment(join(root, 'home'), { LEDGER_TOKEN: 'Bearer fake' }),
    },
  ).finally(consumer.stop);
  expect(consumer.posts()).toEqual(['id-10', 'id-11', 'id-12']);
  expect(readFileSync(join(folder, 'incident.html'), 'utf8')).toMatch(/Verified.*Confirmed whole/s);
  return printed;
}

test("the runbook's one command gets a system its missing events", async () => {
  const consumer = await startIdConsumer(['id-9', 'id-13']);
  const { stdout } = await play('In one command', consumer, join(root, 'at-once'));
  expect(stdout).toMatch(/3 missing before, 3 sent, 0 refused, 0 missing now.\nConfirmed/);
  expect(consumer.requests.filter(({ headers }) => headers.authorization !== 'Bearer fake')).toEqual([]);
});

test("the runbook's steps get a system its missing events", async () => {
  const [consumer, folder] = [await startIdConsumer(), join(root, 'steps')];
  mkdirSync(folder);
  writeFileSync(join(folder, 'ids.csv'), 'event_id\nid-9\nid-13\n');
  consumer.onEvent = (id) => appendFileSync(join(folder, 'ids.csv'), `${id}\n`);
  const { stdout, stderr } = await play('Step by step', consumer, folder);
  expect(stdout.match(/Missing from your system.*/g)).toEqual([3, 0].map((n) => `Missing from your system: ${n}`));
  expect(stderr).toMatch(/--from 7h is .*Using salvage.yaml for: from, to.*Taken from the destination's ledger/s);
});
