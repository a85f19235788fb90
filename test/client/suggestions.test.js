import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withWholeCommands } from '../../dist/client/cli/suggestions.js';
import { summaryLines } from '../../dist/client/cli/summary-lines.js';
import { VERBS } from '../../dist/client/config/verbs.js';
import { destFlags } from '../../dist/model/dest-access.js';
import { event, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { parsed, pasted } from '../support/command-line.js';
import { recoverDirectly } from '../support/direct.js';

const root = scratchFolder();
const time = '2024-04-01T10:00:00';
const place = { dest: "s3://lake/it's $HOME", destEndpoint: 'http://127.0.0.1:1', destProfile: 'lake' };
const cluster = { address: '127.0.0.1:2', tls: true };
const whole = (text, settings = { ...place, ...cluster }) => withWholeCommands(text, settings, []);

/** The commands that messages suggest, with `X` for each value that they fill in. */
function suggestionsInSource() {
  const src = fileURLToPath(new URL('../../src', import.meta.url));
  const files = readdirSync(src, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const lines = files.flatMap((file) => readFileSync(join(src, file), 'utf8').split('\n'));
  const code = lines.filter((line) => !/^\s*(\/\/|\/?\*)/.test(line)).join('\n');
  return [...new Set(code.replace(/\$\{[\w.]*\}/g, 'X').match(/(?<!earlier |[Ii]ts )"salvage [a-z][a-z-]*[ \w-]*"/g))];
}

test('each suggested command parses when pasted, and leads to the same destination and cluster', async () => {
  const suggestions = suggestionsInSource();
  expect(suggestions.length).toBeGreaterThan(15);
  for (const suggestion of suggestions) {
    // Its message says which SQL to add.
    const sql = suggestion === '"salvage query"' ? ['select 1'] : [];
    const { verb, given } = await parsed([...pasted(whole(suggestion).slice(1, -1)), ...sql]);
    const { flags } = VERBS[verb];
    if (flags.includes('dest') && verb !== 'server') expect(given).toMatchObject(place);
    if (flags.includes('address')) expect(given).toMatchObject(cluster);
  }
});

test('a suggestion holds no secret, and no flag that narrows it', () => {
  const settings = { dest: 'az://box/table?sv=1&sig=s3cret', org: 'acme', run: '1', yes: true };
  expect(whole('"salvage rollback --run 2"', settings)).toBe('"salvage rollback --dest az://box/table --run 2"');
  expect(whole('"salvage verify"', { dest: 's3://key:s3cret@lake' })).toBe('"salvage verify"');
});

test('plan gets the source and the window, and a command that is only named stays', () => {
  const settings = {
    source: '/archive',
    format: 'json',
    idField: 'id',
    from: '2024-04-01',
    sink: ['postgres://u:p@h'],
  };
  expect(whole('"salvage plan"', settings)).toBe(
    '"salvage plan --source /archive --format json --id-field id --from 2024-04-01"',
  );
  const named = 'Give the --dest of an earlier "salvage recover", or repeat its "salvage replay".';
  expect(whole(named)).toBe(named);
});

test("a summary's commands and a workflow's have the endpoint", async () => {
  const source = writeObjects(join(root, 'archive'), { [pismoKey(time)]: [event('a', time), '{"cut'] });
  const summary = await recoverDirectly({ source, dest: join(root, 'table') });
  const lines = summaryLines({ ...summary, objects: { ...summary.objects, failed: 1 } }, place);
  const commands = lines.flatMap((line) => /^To .*?: (salvage .*)/.exec(line)?.[1] ?? []);
  const location = { url: place.dest, endpoint: place.destEndpoint, profile: place.destProfile };
  commands.push(`salvage status ${destFlags(location)}`);
  expect(await Promise.all(commands.map((command) => parsed(pasted(command))))).toMatchObject([
    { verb: 'retry', given: { ...place, run: summary.runId } },
    { verb: 'query', given: place, operands: [expect.stringMatching(/from rejects$/)] },
    { verb: 'status', given: place },
  ]);
});

test('the program completes its messages, and leaves data as it is', async () => {
  const [dest, home] = [join(root, 'my table'), join(root, 'home')];
  await recoverDirectly({ source: writeObjects(join(root, 'clean'), { [pismoKey(time)]: event('a', time) }), dest });
  const { stderr, json } = await salvage(['query', '--dest', dest, '--at', 'x', 'select 1', '--json'], { home });
  for (const text of [stderr, json.error]) expect(text).toContain(`"salvage report --dest '${dest}'" lists the runs`);
  const { stdout } = await salvage(['query', '--dest', dest, `select '"salvage report"' as text`], { home });
  expect(stdout).toContain('"salvage report"\n');
});
