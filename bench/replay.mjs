import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { mostRepeated } from '../dist/deliver/replay/record.js';
import { event, pismoKey, writeObjects } from '../test/support/archive.js';
import { randomFrom } from './archive.mjs';
import { HOME, MAIN, measure, median, printRatio } from './measure.mjs';
import { tableOf } from './tables.mjs';

const ACCOUNTS = 10_000;
const PER_OBJECT = 10_000;
const KILLS = 3;
const timeAt = (serial) => new Date(Date.UTC(2024, 3, 1) + 1000 * serial).toISOString();

/** Events of 1 KB, a second apart, each of a random account. */
const tableWith = (events) =>
  tableOf({ replayed: events }, (folder) => {
    const { below, hex } = randomFrom(1);
    for (let first = 0; first < events; first += PER_OBJECT) {
      const texts = Array.from({ length: Math.min(PER_OBJECT, events - first) }, (_, index) => {
        const serial = first + index;
        return event(`e-${serial}`, timeAt(serial), { serial, account: below(ACCOUNTS), filler: hex(8).repeat(105) });
      });
      writeObjects(folder, { [pismoKey(timeAt(first))]: texts });
    }
    return folder;
  });

/** Against a consumer that answers in 20 ms. `sending` is from its first request to its last answer. */
export async function replays(runs) {
  const consumer = fork(new URL('replay-consumer.mjs', import.meta.url));
  const url = `http://127.0.0.1:${(await once(consumer, 'message'))[0]}`;
  const nextRound = async (failEvery = 0) => (await fetch(`${url}/${failEvery}`)).json();

  async function replay(events, way, { failEvery, kills = 0 } = {}) {
    const { dest } = tableWith(events);
    rmSync(join(dest, 'replays'), { recursive: true, force: true });
    const flags = Object.entries(way).flatMap(([name, value]) => [`--${name}`, String(value)]);
    const args = [MAIN, 'replay', '--dest', dest, '--target', `${url}/events`, ...flags, '--json'];
    await nextRound(failEvery);
    for (let kill = 1; kill <= kills; kill++) await killAt((events * kill) / (kills + 1), args, url);
    const { wall, memory, stdout } = await measure(args);
    const seen = await nextRound();
    if (JSON.parse(stdout).sent !== events || seen.distinct !== events)
      throw new Error(`Events are missing: ${stdout} ${JSON.stringify(seen)}`);
    if (seen.outOfOrder > 0) throw new Error(`${seen.outOfOrder} events came out of order.`);
    return {
      whole: events / wall,
      sending: (1000 * events) / (seen.ended - seen.began),
      memory,
      repeats: seen.events - events,
    };
  }

  async function row(title, events, way) {
    const all = [];
    for (let run = 0; run < runs; run++) all.push(await replay(events, way));
    const [sending, whole, memory] = ['sending', 'whole', 'memory'].map((field) =>
      median(all.map((each) => each[field])),
    );
    const rates = `${sending.toFixed(0).padStart(7)} a second while sending, ${whole.toFixed(0).padStart(7)} for the whole command`;
    console.log(
      `  ${title.padEnd(28)} ${String(events).padStart(8)} events ${rates} ${(memory / 1e6).toFixed(0).padStart(6)} MB`,
    );
    return { sending, whole, memory };
  }

  console.log(`\nReplay of 1 KB events to a consumer that answers in 20 ms (median of ${runs})`);
  const ordered = { 'order-by': 'data.account' };
  const [parallel, batched] = [
    { ...ordered, concurrency: 64 },
    { ...ordered, concurrency: 8, batch: 500 },
  ];
  const one = await row('one at a time', 1000, {});
  const many = await row('--concurrency 64', 100_000, parallel);
  printRatio('Speed of 64 over one, while sending', many.sending / one.sending);
  printRatio('Speed of the whole command at 64 over one while sending', many.whole / one.sending);
  const [small, large] = [
    await row('--concurrency 8 --batch 500', 100_000, batched),
    await row('--concurrency 8 --batch 500', 1_000_000, batched),
  ];
  printRatio('Memory for tenfold the events', large.memory / small.memory);
  for (const [events, way] of [
    [100_000, parallel],
    [1_000_000, batched],
  ]) {
    const { repeats } = await replay(events, way, { kills: KILLS });
    console.log(
      `  ${JSON.stringify(way)}, killed ${KILLS} times: in order, ${repeats} repeats of at most ${KILLS * mostRepeated(way)}`,
    );
    await replay(events, way, { kills: KILLS, failEvery: 50 });
    console.log('    and with every 50th request failing or cut off too: in order');
  }
  consumer.disconnect();
}

/** Kills the command once the consumer has so many events. */
async function killAt(events, args, url) {
  const child = spawn(process.execPath, args, { env: { ...process.env, SALVAGE_HOME: HOME }, stdio: 'ignore' });
  const exited = once(child, 'exit');
  while (child.exitCode === null && (await (await fetch(`${url}/count`)).json()) < events) await sleep(50);
  child.kill('SIGKILL');
  if ((await exited)[1] !== 'SIGKILL') throw new Error('The replay ended before its kill.');
}
