import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { status } from '../../dist/client/api.js';
import { event, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { invoked } from '../support/command-line.js';
import { recoverDirectly } from '../support/direct.js';

const root = scratchFolder();
const [a, b, archive] = ['a', 'b', 'archive'].map((name) => join(root, name));

function folderWith(yaml) {
  const folder = mkdtempSync(join(root, 'folder-'));
  if (yaml !== undefined) writeFileSync(join(folder, 'salvage.yaml'), yaml);
  return folder;
}

async function invoke(line, yaml, env) {
  const { settings, said } = await invoked(line.split(' '), { folder: folderWith(yaml), env });
  const { config: _, ...rest } = settings;
  return [rest, said];
}

test('both are used and said in one line, and flags win', async () => {
  const yaml = `source: ${archive}\ncompression: zstd\nfrom: 2024-04-01\ntarget: http://127.0.0.1/`;
  expect(await invoke('recover --compression none', yaml, { SALVAGE_DEST: a })).toEqual([
    { source: archive, dest: a, compression: 'none', from: '2024-04-01', target: 'http://127.0.0.1/' },
    `Using SALVAGE_DEST: ${a}. Using salvage.yaml for: source, from.\n`,
  ]);
  expect(await invoke(`status --dest ${b}`, undefined, { SALVAGE_DEST: a })).toEqual([{ dest: b }, '']);
  expect(await invoke('status', `dest: ${a}`, { SALVAGE_DEST: '' })).toEqual([
    { dest: a },
    `Using salvage.yaml for: dest. The destination is ${a}.\n`,
  ]);
});

test('--config takes the place of the file, and wins over the variable', async () => {
  const config = join(folderWith(`dest: ${b}`), 'salvage.yaml');
  expect(await invoke(`status --config ${config}`, 'run: x', { SALVAGE_DEST: a })).toEqual([{ dest: b }, '']);
});

test.each(['demo', 'completion', 'worker'])('%s takes neither', async (verb) => {
  expect(await invoke(verb, 'address: 127.0.0.1:1', { SALVAGE_DEST: a })).toEqual([{}, '']);
});

test('server takes no destination from either', async () => {
  expect(await invoke('server', `dest: ${a}`, { SALVAGE_DEST: a })).toEqual([{}, '']);
});

const HARMFUL = `
retain-hours: 0
yes: true
org: acme
dedupe: false
where: "false"
from: 2024-04-02
sink: [kinesis://events]
drop-sink: [${b}]
modules: []
dry-run: true
`;

test.each([
  `vacuum --dest ${a}`,
  `sync --source ${archive} --dest ${a}`,
  `recover --source ${archive} --dest ${a}`,
  `rollback --dest ${a} --run 1`,
  `replay --dest ${a} --target http://127.0.0.1/`,
  `diff --dest ${a} --have ids.csv`,
  'schedule delete nightly',
])('a command that is complete by itself is not changed: %s', async (line) => {
  const [alone] = await invoke(line);
  const [beside, said] = await invoke(line, `dest: ${a}${HARMFUL}`);
  expect(beside).toEqual(alone);
  expect(said).toMatch(/Without --config salvage.yaml, these of its keys are left out: \w/);
});

test('such a command takes the way to a server only from a file about its destination', async () => {
  const access = 'dest-endpoint: http://127.0.0.1:1\nthreads: 2';
  const taken = async (yaml) => Object.keys((await invoke(`retry --dest ${a}`, yaml))[0]).sort();
  expect(await taken(`dest: ${a}\n${access}`)).toEqual(['dest', 'destEndpoint', 'threads']);
  expect(await taken(access)).toEqual(['dest', 'threads']);
  expect(await taken(`dest: ${b}\n${access}`)).toEqual(['dest']);
});

test('no command takes a confirmation from the file, or the sinks of another destination', async () => {
  const yaml = `dest: ${a}\nsource: ${archive}\nyes: true\ndrop-sink: [${b}]\nsink: [kinesis://events]`;
  expect((await invoke('recover', yaml))[0]).toEqual({ dest: a, source: archive, sink: ['kinesis://events'] });
  expect((await invoke(`recover --dest ${b}`, yaml))[0]).toEqual({ dest: b, source: archive });
  expect(await invoke('status', yaml, { SALVAGE_DEST: b })).toEqual([
    { dest: b },
    `Using SALVAGE_DEST: ${b}. Not using salvage.yaml: it is for another destination.\n`,
  ]);
});

test("a destination that exists keeps its own source beside another one's file", async () => {
  const [source, dest] = [writeObjects(join(root, 'own'), { x: event('a', '2024-04-01T10:00:00') }), join(root, 'c')];
  await recoverDirectly({ source, dest });
  const [settings, said] = await invoke(`sync --dest ${dest}`, `dest: ${a}\nsource: ${archive}`);
  expect([settings.source, said]).toEqual([source, expect.stringMatching(/^Not using salvage.yaml/)]);
});

test('a broken file stops only a command that needs it', async () => {
  const [settings, said] = await invoke(`status --dest ${a}`, 'colour: red');
  expect([settings, said]).toEqual([{ dest: a }, expect.stringMatching(/^Not using .*unknown key "colour"/)]);
  await expect(invoke('status', 'colour: red')).rejects.toThrow(/unknown key "colour"/);
});

test('a variable that is refused is named, and its secret is not', async () => {
  const refusal = invoke('status', undefined, { SALVAGE_DEST: 's3://key:s3cret@bucket' });
  await expect(refusal).rejects.toThrow(/^SALVAGE_DEST: (?!.*s3cret)/);
});

test('the program looks in its own folder and environment, and the library in neither', async () => {
  const cwd = folderWith('run: x');
  const { stderr } = await salvage(['status'], { cwd, env: { SALVAGE_DEST: a }, home: join(root, 'home') });
  expect(stderr).toContain(`Using SALVAGE_DEST: ${a}. Using salvage.yaml for: run.\n`);
  process.env.SALVAGE_DEST = a;
  const refusal = await status({}).catch(({ message }) => message);
  delete process.env.SALVAGE_DEST;
  expect(refusal).toMatch(/^--dest is missing/);
});
