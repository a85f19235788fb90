import { createHash } from 'node:crypto';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';

export const BENCH_FOLDER = process.env.SALVAGE_BENCH_FOLDER ?? join(tmpdir(), 'salvage-bench');

const ORG = 'tn-5a17a6e0-0000-4000-8000-00000000be0c';
const START = Date.UTC(2024, 3, 1);
const DAY = 86_400_000;
const TYPES = [
  'authorization/authorization-event',
  'transaction/creation',
  'account/status_change',
  'balance/availability_change',
  'card/activation',
  'statement/cycle_closing',
];
const MERCHANTS = [
  'Mercado Três Irmãos',
  'Harbour Fuel',
  'Línea Azul Tickets',
  'Old Town Bakery',
  'Green Leaf Chemist',
  'Río Grande Motors',
];

/** Numbers from a seed, by xorshift. */
export function randomFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  const below = (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
  const hex = (digits) =>
    below(16 ** digits)
      .toString(16)
      .padStart(digits, '0');
  const uuid = (end = hex(8)) => `${hex(8)}-${hex(4)}-4${hex(3)}-8${hex(3)}-${hex(4)}${end}`;
  return { below, hex, uuid, pick: (list) => list[below(list.length)] };
}

/** A card event of about 1 KB. */
function eventText({ below, hex, uuid, pick }, serial, time) {
  const [domain, type] = pick(TYPES).split('/');
  const stamp = new Date(time).toISOString();
  const money = () => below(400_000) / 100;
  const checks = ['card_status', 'available_limit', 'fraud_score'].map(
    (rule) => `{"rule":"${rule}","outcome":"${pick(['PASSED', 'SKIPPED'])}","note":null}`,
  );
  const plan = Array.from(
    { length: 1 + below(3) },
    (_, n) => `{"number":${n + 1},"principal":${money()},"monthly_rate":${below(400) / 100}}`,
  );
  return (
    `{"event_id":"${uuid(serial.toString(16).padStart(8, '0'))}","cid":"${uuid()}","org_id":"${ORG}","event_type":"${type}","domain":"${domain}",` +
    `"schema_version":${1 + below(2)},"arrival_epoch":${time + below(900)},"timestamp":"${stamp}","data":{"authorization_id":${1e8 + below(9e8)},` +
    `"account_id":${1e6 + below(3e5)},"program_id":${below(50)},"card_id":${4e6 + below(5e5)},"trace_id":"${uuid()}",` +
    `"state":"${pick(['PENDING', 'SETTLED', 'REVERSED', 'DECLINED'])}","amount":{"local":${money()},"billing":${money()},"settlement":${money()},` +
    `"currency":"${pick(['BRL', 'USD', 'EUR'])}"},"merchant":{"id":"${hex(8)}","name":"${pick(MERCHANTS)}","category":"${1000 + below(9000)}",` +
    `"city":"${pick(['Porto', 'Salvador', 'Denver'])}","country":"${pick(['PRT', 'BRA', 'USA'])}"},"channel":"${pick(['chip', 'contactless', 'online'])}",` +
    `"processing_code":"${pick(['003000', '013000', '203000'])}","instalments":[${plan}],"checks":[${checks}],"cross_border":${below(10) === 0},"created_at":"${stamp}"}}`
  );
}

/** An event of about 120 bytes. */
const smallEventText = ({ hex }, serial, time) =>
  `{"event_id":"${hex(7)}-${serial}","event_type":"ping","domain":"card","arrival_epoch":${time},"data":{"terminal":"${hex(7)}"}}`;

/** Calls `make(folder)` once for each distinct `shape`, and returns `{ folder, ...what it returned }` from then on. */
export function cached(shape, make) {
  const folder = join(BENCH_FOLDER, createHash('sha256').update(JSON.stringify(shape)).digest('hex').slice(0, 12));
  if (!existsSync(`${folder}.json`)) {
    process.stderr.write(`Making an archive: ${JSON.stringify(shape)}\n`);
    rmSync(folder, { recursive: true, force: true });
    writeFileSync(`${folder}.json`, JSON.stringify(make(folder)));
  }
  return { folder, ...JSON.parse(readFileSync(`${folder}.json`, 'utf8')) };
}

/**
 * A seeded Pismo archive, in which one event in a hundred comes again in the next object: at its start, as after a
 * retried batch, or `scattered` through it.
 */
export function pismoArchive({
  days,
  objectsPerDay,
  eventsPerObject,
  gzip = false,
  scattered = false,
  seed = 1,
  small,
}) {
  return cached({ days, objectsPerDay, eventsPerObject, gzip, scattered, seed, small }, (folder) => {
    const random = randomFrom(seed);
    const counts = { objects: days * objectsPerDay, bytes: 0, unique: 0, duplicates: 0 };
    const span = DAY / objectsPerDay;
    let again = [];
    for (let slot = 0; slot < counts.objects; slot++) {
      const begun = START + Math.floor(slot * span);
      const parts = new Date(begun).toISOString().slice(0, 19).split(/[-T:]/);
      const path = join(
        folder,
        'main_stream',
        ...parts.slice(0, 4),
        `dataplatform-${ORG}-1-${parts.join('-')}-${random.uuid()}`,
      );
      mkdirSync(dirname(path), { recursive: true });
      const file = openSync(path, 'w');
      const repeats = again;
      counts.duplicates += repeats.length;
      again = [];
      let texts = scattered ? [] : repeats.splice(0);
      const flush = () => {
        const bytes = Buffer.from(texts.join(''));
        counts.bytes += bytes.length;
        writeSync(file, gzip ? gzipSync(bytes) : bytes);
        texts = [];
      };
      for (let index = 0; index < eventsPerObject; index++) {
        const text = (small ? smallEventText : eventText)(
          random,
          counts.unique++,
          begun + Math.floor((index * span) / eventsPerObject),
        );
        texts.push(text);
        if (random.below(100) === 0) again.push(text);
        if (repeats.length > 0 && random.below(100) === 0) texts.push(repeats.pop());
        if (texts.length >= 20_000) flush();
      }
      texts.push(...repeats);
      flush();
      closeSync(file);
    }
    return counts;
  });
}
