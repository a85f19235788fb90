import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';

const root = scratchFolder();
const home = join(root, 'home');
const time = '2024-04-01T10:00:00';
const source = writeObjects(join(root, 'archive'), { [pismoKey(time)]: event('a', time) });
const dest = join(root, 'never');
const config = (text) => {
  writeFileSync(join(root, 'salvage.yaml'), text);
  return ['--config', join(root, 'salvage.yaml')];
};

test.each([
  [() => ['--from', '2024-02-30'], /--from "2024-02-30" is not on the calendar/],
  [() => ['--from', '03/04/2024'], /ambiguous/],
  [() => ['--from', '2024-04-03', '--to', '2024-04-01'], /is not before --to/],
  [() => ['--from', '2000-01-01', '--to', '2024-01-01'], /raise --max-window-days/],
  [() => ['--source', join(root, 'absent')], /absent/],
  [() => ['--dest', join(source, 'out')], /inside the source/],
  [() => ['--source', source, '--source', root], /--source is given twice/],
  [() => ['--format', 'xml'], /xml.*pismo/],
  [() => ['--org', '../up'], /cannot be a folder name/],
  [() => ['--threads', 'many'], /--threads must be a whole number/],
  [() => ['--form', '2024-04-01'], /unknown option '--form'/],
  [() => ['--sink', 'kafka:events'], /There is no kafka: sink\. Give .* start with "\.\/"/],
  [() => ['--sink', 'kafka://broker/events'], /There is no kafka:\/\/ sink/],
  [() => ['--sink', 'my_sink://x'], /There is no my_sink:\/\/ sink/],
  [() => config('sink: [kinesys:events]'), /There is no kinesys: sink/],
  [() => config('dedup-days: 2'), /unknown key "dedup-days". Did you mean "dedupe-days"/],
  [() => config('compression: lzo'), /salvage.yaml: "compression" must be one of snappy, zstd, none/],
])('is refused with exit 2 and nothing written: %#', async (args, message) => {
  const flags = args();
  const places = Object.entries({ '--source': source, '--dest': dest }).filter(([flag]) => !flags.includes(flag));
  const { code, stdout, stderr } = await salvage(['recover', ...places.flat(), ...flags], { home });
  expect(stderr).toMatch(message);
  expect([code, stdout, existsSync(dest), filesBelow(source).length]).toEqual([2, '', false, 1]);
});

test('a sink may be a folder with a colon in its name, if it starts as a path', async () => {
  const args = ['recover', '--source', source, '--dest', 'table', '--sink', './kafka:events'];
  expect((await salvage(args, { home, cwd: root })).code).toBe(0);
  expect(filesBelow(join(root, 'kafka:events'))).toContainEqual(expect.stringMatching(/\.jsonl/));
});

test("a key's control characters never reach the terminal", async () => {
  const { stderr } = await salvage(['recover', '--source', join(root, 'a\x1b[2Jb'), '--dest', dest], { home });
  expect(stderr).toMatch(/a\\\w+1b\[2Jb/);
});

test('an empty window names the dates that have objects', async () => {
  const args = [
    'recover',
    '--source',
    source,
    '--dest',
    join(root, 'empty'),
    '--from',
    '2023-04-01',
    '--to',
    '2023-04-02',
  ];
  const { code, stdout } = await salvage(args, { home });
  expect(stdout).toMatch(/No objects in the window .* some for: 2024-04-01\./);
  expect(code).toBe(0);
});
