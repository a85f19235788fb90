import { closeSync, mkdirSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { cached, pismoArchive, randomFrom } from './archive.mjs';
import { MAIN, measure, measureRecovery, OUTPUT } from './measure.mjs';

const BYTES = 12e6;
const OBJECT_BYTES = 4e6;
const LIMIT = 1e9;

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const objectOf = (count, key, value = '1') => `{${times(count, (n) => `"${key(n)}":${value}`)}}`;
const ownKey = ({ uuid }) => `{"${uuid()}":"x"}`;

/** Bodies whose keys are data. The last four stay under each single limit of the schema. */
const SHAPES = {
  top: { body: ownKey },
  nested: { body: ({ uuid }) => `{"${uuid()}":{"a":"x","b":1,"c":{"d":"y"}},"in":{"${uuid()}":1}}` },
  lists: { body: (random) => `{"items":[${times(5, () => ownKey(random))}]}` },
  days: { days: 60, body: ({ below, uuid }) => `{"c${below(500)}":${objectOf(20, () => uuid().slice(0, 8))}}` },
  orgs: { orgs: 20, body: ownKey },
  long: { body: ({ uuid }) => `{"${uuid().repeat(300)}":1,"in":{"${uuid().repeat(300)}":1}}` },
  many: { body: ({ uuid }) => objectOf(20_000, () => uuid()) },
  huge: { body: ({ hex }) => objectOf(800_000, () => hex(5) + hex(5)) },
  profile: {
    days: 6,
    body: ({ below }) => `{"c${below(500)}":${objectOf(20, () => `${below(499)}`.padEnd(50, 'k'))}}`,
  },
  wide: { body: ({ below }) => `{"c${below(500)}":{"k${below(5)}":"x"}}` },
  deep: { body: ({ below }) => `{"c${below(220)}":${'{"a":['.repeat(5)}"x"${']}'.repeat(5)}}` },
  sparse: { body: ({ below }) => `{"items":[${times(below(200) ? 20 : 8000, () => `{"k${below(490)}":"x"}`)}]}` },
};

function archiveOf(name, bytes) {
  const { body, days = 1, orgs = 1 } = SHAPES[name];
  return cached({ bodies: name, bytes }, (folder) => {
    const random = randomFrom(1);
    const objects = days * orgs * Math.ceil(bytes / days / orgs / OBJECT_BYTES);
    let unique = 0;
    for (let object = 0; object < objects; object++) {
      const time = new Date(Date.UTC(2024, 3, 1 + (object % days))).toISOString();
      const org = `tn-5a17a6e0-0000-4000-8000-${String(object % orgs).padStart(12, '0')}`;
      const parts = time.slice(0, 19).split(/[-T:]/);
      const hour = join(folder, 'main_stream', ...parts.slice(0, 4));
      mkdirSync(hour, { recursive: true });
      const file = openSync(join(hour, `dataplatform-${org}-1-${parts.join('-')}-${random.uuid()}`), 'w');
      for (let size = 0; size < bytes / objects; )
        size += writeSync(file, `{"event_id":"e${unique++}","timestamp":"${time}","data":${body(random)}}\n`);
      closeSync(file);
    }
    return { unique, duplicates: 0 };
  });
}

async function measureBodies(title, archive) {
  const recovery = await measureRecovery(archive, { flags: ['--bodies'] });
  const schema = await measure([MAIN, 'schema', '--dest', OUTPUT]);
  const figures = ({ wall, cpu, memory }) =>
    `${wall.toFixed(1).padStart(6)} s ${cpu.toFixed(1).padStart(6)} CPU s ${(memory / 1e6).toFixed(0).padStart(5)} MB`;
  const over = Math.max(recovery.memory, schema.memory) > LIMIT ? '  OVER 1 GB' : '';
  console.log(`  ${title.padEnd(16)} recover ${figures(recovery)}   schema ${figures(schema)}${over}`);
}

/** `recover --bodies` and `schema` on ordinary events, and on each shape at 12 MB and at ten times that. */
export async function bodiesMemory(names = ['ordinary', ...Object.keys(SHAPES)], scales = [1, 10]) {
  console.log('\nTyped bodies (one run each)');
  for (const name of names) {
    for (const scale of scales) {
      const archive =
        name === 'ordinary'
          ? pismoArchive({ days: 1, objectsPerDay: scale, eventsPerObject: 11_000 })
          : archiveOf(name, scale * BYTES);
      await measureBodies(`${name} ${scale}x`, archive);
    }
  }
}
