import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, startSalvage, until } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { ARCHIVES } from './archives.js';

/** Every field of a JSON value with its type, such as `objects.read: number` or `days[].date: string`. */
export function fieldsOf(value, depth = Infinity, path = '') {
  const type = value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
  const inner = ([key, item]) => fieldsOf(item, depth - 1, type === 'array' ? `${path}[]` : `${path}.${key}`);
  const below = value && typeof value === 'object' && depth > 0 ? Object.entries(value).flatMap(inner) : [];
  return [...new Set([`${path.replace(/^\./, '')}: ${type}`, ...below])].sort();
}

/** Runs each verb that prints JSON. Gives the exit code and the fields of each step, by its name. */
export async function playTour(root) {
  const tour = new Tour(root);
  const server = tour.start(['server', '--json']);
  try {
    await until(() => server.output.stdout.endsWith('\n'));
    for (const part of [recovering, formats, selecting, replaying, steering, standing]) await part(tour);
  } finally {
    await tour.stop('server', server);
  }
  return tour.steps;
}

class Tour {
  steps = {};

  constructor(root) {
    this.root = root;
    this.options = { home: join(root, 'home'), cwd: root };
  }

  start = (args) => startSalvage(args, this.options);

  /**
   * `command` is split at its spaces. A `depth` leaves out inner fields, where they depend on timing. `again` adds to
   * the fields of a step.
   */
  async run(name, command, { depth, again, operands = [] } = {}) {
    const { code, json } = await salvage([...command.split(' '), ...operands, '--json'], this.options);
    const fields = [...new Set([...(this.steps[name]?.fields ?? []), ...fieldsOf(json, depth)])].sort();
    this.steps[name] = { code, fields: again ? fields : fieldsOf(json, depth) };
    return json;
  }

  async stop(name, { child, done }) {
    child.kill('SIGINT');
    const { code, json } = await done;
    this.steps[name] = { code, fields: fieldsOf(json) };
  }

  /** Writes a format's archive and config, and gives the flags that read it. */
  archive(format) {
    const { config, objects } = ARCHIVES[format];
    writeObjects(join(this.root, `${format}-archive`), objects);
    writeFileSync(join(this.root, `${format}.json`), JSON.stringify({ format, ...config }));
    return `--config ${format}.json --source ${format}-archive --dest ${format}`;
  }
}

async function recovering(tour) {
  const places = `${tour.archive('pismo')} --sink lines`;
  const job = `${places} --from 2024-04-01 --to 2024-04-02`;
  await tour.run('doctor', `doctor ${places}`);
  await tour.run('plan', `plan ${job}`);
  await tour.run('recover', `recover ${job}`);
  await tour.run('recover with a mistake', 'recover --dest nowhere');
  await tour.run('status', 'status --dest pismo');
  await tour.run('retry', 'retry --dest pismo');
  await tour.run('rollback --dry-run', 'rollback --dest pismo --from 2024-04-02 --dry-run');
  await tour.run('rollback', 'rollback --dest pismo --from 2024-04-02 --yes');
  await tour.run('restore --dry-run', 'restore --dest pismo --dry-run');
  await tour.run('restore', 'restore --dest pismo');
  await tour.run('deliver', 'deliver --dest pismo');
  await tour.run('verify', 'verify --dest pismo --deep');
  await tour.run('report', 'report --dest pismo');
  await tour.run('report --html', 'report --dest pismo --html page.html');
  await tour.run('schema', 'schema --dest pismo');
  await tour.run('ddl', 'ddl athena --dest pismo');
  await tour.run('demo', 'demo demo');
}

async function formats(tour) {
  await tour.run('recover --dry-run of bad rows', `recover ${tour.archive('snowplow')} --dry-run`);
  for (const format of ['json', 'ses', 'event-hubs', 'snowplow'])
    await tour.run(`recover ${format}`, `recover ${tour.archive(format)}`);
  rmSync(join(tour.root, 'json/events', filesBelow(join(tour.root, 'json/events'))[0]));
  await tour.run('verify with a finding', 'verify --dest json');
}

async function selecting(tour) {
  writeFileSync(join(tour.root, 'ids.csv'), 'event_id\na\nstranger\n');
  await tour.run('query', 'query --dest pismo', { operands: ['from events'] });
  await tour.run('query of rejects', 'query --dest pismo', { operands: ['from rejects'] });
  await tour.run('diff', 'diff --dest pismo --have ids.csv --out lists');
  await tour.run('export', 'export --dest pismo --have ids.csv --out missing.jsonl');
  await tour.run('trace', 'trace a --dest pismo');
  await tour.run('trace --cid', 'trace --cid nobody --dest pismo');
}

async function replaying(tour) {
  const consumer = await startConsumer(() => ({ status: 401, text: 'Who are you?' }));
  const replay = `replay --dest pismo --target ${consumer.url}/events`;
  try {
    await tour.run('replay --dry-run', `${replay} --dry-run`);
    await tour.run('replay of nothing', `${replay} --from 2030-01-01`);
    await tour.run('replay that stops', replay);
    await tour.run('status of a replay', 'status --dest pismo');
    consumer.answer = ({ body }) => (JSON.parse(body).event_id === 'b' ? { status: 422, text: 'No.' } : {});
    await tour.run('resume of a replay', 'resume --dest pismo');
    await tour.run('replay that has ended', replay);

    consumer.answer = () => ({ status: 429, headers: { 'retry-after': '3600' } });
    const before = consumer.requests.length;
    const waiting = tour.start([...replay.split(' '), '--again']);
    await until(() => consumer.requests.length > before);
    await tour.run('pause of a replay', 'pause --dest pismo');
    await tour.run('cancel of a replay', 'cancel --dest pismo');
    await waiting.done;
  } finally {
    consumer.stop();
  }
}

async function steering(tour) {
  const times = Array.from({ length: 120 }, (_, at) => new Date(Date.UTC(2024, 3, 1, 0, 30 * at)).toISOString());
  times.splice(20, 4);
  writeObjects(join(tour.root, 'long'), Object.fromEntries(times.map((time) => [pismoKey(time), event(time, time)])));
  const killed = async (dest) => {
    const { pid } = await tour.run('recover --detach', `recover --source long --dest ${dest} --pack-mb 0 --detach`);
    process.kill(pid, 'SIGKILL');
  };
  await killed('cancelled');
  await tour.run('status of an open run', 'status --dest cancelled', { depth: 1 });
  await tour.run('pause', 'pause --dest cancelled');
  await tour.run('cancel', 'cancel --dest cancelled', { depth: 1 });
  await killed('resumed');
  await tour.run('resume', 'resume --dest resumed');
  // Two objects have no rhythm, so only this archive shows the fields of a gap.
  await tour.run('plan', 'plan --source long', { again: true });
  await tour.run('report --html', 'report --dest resumed --html page.html', { again: true });
}

async function standing(tour) {
  const job = '--source growing --dest synced --primordial-date 2024-04-01';
  const time = '2024-04-01T10:00:00';
  for (const id of ['a', 'b']) {
    writeObjects(join(tour.root, 'growing'), { [pismoKey(time, id)]: event(id, time) });
    await tour.run('sync', `sync ${job} --snapshot-time 2024-04-02`);
  }
  await tour.run('compact', 'compact --dest synced');
  await tour.run('vacuum --dry-run', 'vacuum --dest synced --retain-hours 0 --dry-run');
  await tour.run('vacuum', 'vacuum --dest synced --retain-hours 0');

  const watch = tour.start(['watch', ...job.split(' '), '--json']);
  await watch.heard(/^Run .*: completed/m);
  await tour.stop('watch', watch);

  await tour.run('schedule create', `schedule create yearly ${job} --cron`, { operands: ['0 0 29 2 *'] });
  for (const action of ['list', 'pause', 'resume', 'delete'])
    await tour.run(`schedule ${action}`, `schedule ${action}`);
}
