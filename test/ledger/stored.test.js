import { createHash } from 'node:crypto';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { verifyDestination } from '../../dist/audit/verify/verify.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { salvage, scratchFolder } from '../support/cli.js';
import { contextWith, recoverDirectly, syncDirectly } from '../support/direct.js';
import { eventIds, selectFrom } from '../support/table.js';

const root = scratchFolder();
function copyOfStored(name) {
  const folder = join(root, name);
  cpSync(fileURLToPath(new URL('../fixtures/destinations/format-1', import.meta.url)), folder, { recursive: true });
  return { source: join(folder, 'archive'), dest: join(folder, 'table') };
}

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

/** Follows docs/ledger.md, and uses none of Salvage's code. */
class PageReader {
  partitions = new Map();
  kinds = new Set();

  constructor(dest) {
    this.dest = dest;
  }

  bytesOf(number) {
    const path = join(this.dest, 'ledger', `${String(number).padStart(20, '0')}.json`);
    return existsSync(path) ? readFileSync(path) : undefined;
  }

  apply({ org, day, objects, retired, added, totals }) {
    const partition = this.partitions.get(`${org}/${day}`) ?? { objects: new Map(), files: new Map() };
    for (const object of objects) partition.objects.set(object.id, object);
    for (const file of retired) partition.files.delete(file.id);
    for (const file of added) partition.files.set(file.id, file);
    this.partitions.set(`${org}/${day}`, { ...partition, totals });
  }

  readEntries(first = 1, previous = null) {
    for (let number = first, hash = previous; this.bytesOf(number); hash = sha256(this.bytesOf(number++))) {
      const entry = JSON.parse(this.bytesOf(number));
      expect(entry).toMatchObject({ format: 1, number, previous: hash });
      this.kinds.add(entry.kind);
      for (const change of entry.changes ?? []) this.apply(change);
    }
    return this;
  }

  readFromCheckpoint() {
    const [line, seal] = readFileSync(join(this.dest, 'ledger/checkpoints/latest.jsonl'), 'utf8').split('\n');
    expect(JSON.parse(seal)).toBe(sha256(`${line}\n`));
    const { version, hash, partitions } = JSON.parse(line);
    for (const { org, day, snapshot, entries } of Object.values(partitions)) {
      expect(snapshot).toBe(0);
      const changes = entries.flatMap((number) => JSON.parse(this.bytesOf(number)).changes);
      for (const change of changes) if (change.org === org && change.day === day) this.apply(change);
    }
    return this.readEntries(version + 1, hash);
  }
}

async function expectPageToHold(dest) {
  const { partitions, kinds } = new PageReader(dest).readEntries();
  expect([...kinds].sort()).toEqual(['commit', 'create', 'fence', 'finish', 'restore', 'rollback', 'start']);
  expect(new PageReader(dest).readFromCheckpoint().partitions).toEqual(partitions);
  const promised = { events: {}, rejects: {} };
  for (const { objects, files, totals } of partitions.values()) {
    const committed = [...objects.values()].filter(({ state }) => state === 'committed');
    const written = sum(committed.map((object) => object.written));
    expect(totals).toMatchObject({ objects: committed.length, files: files.size, written });
    for (const file of files.values()) {
      expect(sha256(readFileSync(join(dest, file.path)))).toBe(file.sha256);
      promised[file.table][file.path] = file.spans.flatMap(([id, rows]) =>
        Array(rows).fill({ _source_key: objects.get(id).key, _run_id: objects.get(id).runId }),
      );
    }
  }
  for (const [table, files] of Object.entries(promised)) {
    const paths = Object.keys(files).sort();
    expect(filesBelow(join(dest, table)).map((path) => `${table}/${path}`)).toEqual(paths);
    const rows = await selectFrom(dest, table, 'select _source_key, _run_id from t');
    expect(rows).toEqual(paths.flatMap((path) => files[path]));
  }
}

test('a reader that follows docs/ledger.md finds the stored table', () => expectPageToHold(copyOfStored('page').dest));

test('the stored destination can be queried and verified', async () => {
  const { source, dest } = copyOfStored('read');
  const sql = `select (select string_agg(event_id, '' order by event_id) from events) ids,
    (select data from events where event_id = 'f') f, (select count(*) from rejects where reason = 'conflict') conflicts,
    (select count(*) from rejects) rejects`;
  const [query, verify] = await Promise.all([
    salvage(['query', '--dest', dest, '--json', sql], { home: root }),
    salvage(['verify', '--dest', dest, '--source', source, '--deep', '--json'], { home: root }),
  ]);
  expect(query.json).toEqual([{ ids: 'abcdef', f: '{"amount":10.10}', conflicts: 1, rejects: 3 }]);
  expect(verify).toMatchObject({ code: 0, json: { findings: [], checked: { objectsRead: 4, recordsCompared: 11 } } });
});

test('the stored destination takes a late object, deduped against its rows', async () => {
  const job = copyOfStored('continued');
  const time = '2024-04-02T11:00:00';
  writeObjects(job.source, { [pismoKey(time)]: [event('late', time), event('c', '2024-04-02T10:00:00')] });
  expect(await recoverDirectly(job)).toMatchObject({ status: 'completed', written: 1, duplicates: 1, conflicts: 0 });
  expect(await eventIds(job.dest)).toEqual([...'abcdef', 'late']);
  const verified = await verifyDestination(contextWith(), { url: job.dest }, { deep: true });
  expect(verified).toMatchObject({ findings: [], checked: { objectsRead: 5 } });
  await expectPageToHold(job.dest);
});

test('the stored standing pipeline syncs on, and builds its module from the definition in its ledger', async () => {
  const folder = join(copyOfStored('standing').dest, '..');
  const [source, dest] = [join(folder, 'growing'), join(folder, 'synced')];
  expect([...new PageReader(dest).readEntries().kinds]).toEqual(expect.arrayContaining(['build', 'compact', 'vacuum']));
  writeObjects(source, { [pismoKey('2024-04-02T10:00:00')]: event('c', '2024-04-02T10:00:00') });
  expect(await syncDirectly({ source, dest, snapshotTime: '2024-04-03' })).toMatchObject({
    status: 'completed',
    written: 1,
  });
  expect(await selectFrom(dest, 'tables/loud', "select string_agg(loud, '' order by loud) x from t")).toEqual([
    { x: 'ABC' },
  ]);
  expect(
    (await verifyDestination(contextWith(), { url: dest }, { deep: true, source: { url: source } })).checked
      .objectsRead,
  ).toBe(3);
});
