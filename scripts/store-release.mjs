// Usage: node scripts/store-release.mjs COMMIT, after a build of that release.
// Stores what it offers and writes in test/fixtures/releases/COMMIT/. The tests in test/release/ hold every later
// commit to that, so a stored release is never made again.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ARCHIVES } from '../test/release/archives.js';
import { COMMANDS, identify } from '../test/release/identities.js';
import { describeInterface } from '../test/release/interface.js';
import { REPLAY, sentIn, startBucket, startFixedConsumer } from '../test/release/stored-bucket.js';
import { playTour } from '../test/release/tour.js';
import { download, upload, writeObjects } from '../test/support/archive.js';

const MODULES = { pismo: ['bodies'], 'event-hubs': ['bodies'], ses: ['ses_messages'] };

const [commit] = process.argv.slice(2);
const target = fileURLToPath(new URL(`../test/fixtures/releases/${commit}`, import.meta.url));
if (!commit || existsSync(target)) {
  console.error('Name the commit of a release that is not stored yet.');
  process.exit(2);
}
const save = (name, value) => writeFileSync(join(target, `${name}.json`), `${JSON.stringify(value, null, 1)}\n`);

/** Recovers the format's archive, and leaves a replay of it that stopped after one event. */
async function writeDestination(bucket, folder, format) {
  const config = { format, ...ARCHIVES[format].config };
  await upload(writeObjects(join(folder, format), ARCHIVES[format].objects), bucket.locationOf(`${format}/archive`));
  assert.equal((await bucket.recover(format, config)).json.status, 'completed');
  const rows = await bucket.rows(format, ['events', 'rejects', ...(MODULES[format] ?? [])]);

  const consumer = await startFixedConsumer();
  await bucket.run(format, REPLAY);
  const sent = sentIn(consumer.requests.splice(0));
  consumer.answer = (_, { length }) => (length > 1 ? { status: 401 } : {});
  const { json: replay } = await bucket.run(format, [...REPLAY, '--again']);
  consumer.stop();
  assert.deepEqual([replay.status, replay.sent], ['stopped', 1]);
  await download(bucket.locationOf(format), join(target, 'bucket', format));
  return { config, rows, replay: { runId: replay.runId, sent } };
}

const folder = mkdtempSync(join(tmpdir(), 'salvage-release-'));
const bucket = await startBucket(join(folder, 'bucket'));
try {
  mkdirSync(target, { recursive: true });
  save('interface', await describeInterface());
  const identified = async ([verb, given]) => ({ verb, given, identity: await identify(verb, given) });
  save('identities', await Promise.all(COMMANDS.map(identified)));
  const destinations = {};
  for (const format of Object.keys(ARCHIVES)) destinations[format] = await writeDestination(bucket, folder, format);
  save('destinations', destinations);
  mkdirSync(join(folder, 'tour'));
  save('json-fields', await playTour(join(folder, 'tour')));
  console.log(`Stored ${target}`);
} finally {
  await bucket.stop();
  rmSync(folder, { recursive: true });
}
