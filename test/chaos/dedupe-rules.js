import assert from 'node:assert/strict';
import { Ledger } from '../../dist/ledger/ledger.js';
import { openStore } from '../../dist/stores/open.js';

const daysApart = (a, b) => Math.abs(Date.parse(a.day) - Date.parse(b.day)) / 86_400_000;

/** Of two objects, the settings of the one that was first committed later decide. */
const areDeduped = (a, b) => daysApart(a, b) <= (a.rank > b.rank ? a : b).reach;

/** How many days a run's settings dedupe over. */
const reachOf = ({ dedupe = true, dedupeDays = 1 }) => (dedupe ? dedupeDays : -1);

/**
 * Where runs dedupe differently, several objects may be the one to keep an event, so no model can name the rows. These
 * are the rules of docs/guarantees.md that every choice must meet. They take from the ledger only which objects were
 * read or withdrawn, and work out by themselves which settings each must have.
 */
export class DedupeRules {
  /** Key to `{ ids, day, reach, dedupeDays, rank, withdrawn, owed }`. */
  objects = new Map();
  /** Each read of an object, by key and time of commit, for a restore to bring back. */
  #reads = new Map();

  /** Call it after every action, with the settings of the run that it made, if any. */
  async observe(dest, archive, settings) {
    const ledger = new Ledger(await openStore({ url: dest }));
    const state = await ledger.read();
    for (const { org, day } of Object.values(state.partitions)) {
      for (const record of (await ledger.partition(state, org, day)).objects.values()) {
        const { key, committedAt } = record;
        if (record.state === 'outside') continue;
        const name = `${key} ${committedAt}`;
        if (!this.#reads.has(name))
          this.#reads.set(name, {
            ...archive.get(key),
            ...settingsOfRead(this.objects.get(key), settings, committedAt),
          });
        this.objects.set(key, {
          ...this.#reads.get(name),
          withdrawn: record.state === 'withdrawn',
          owed: record.reread,
        });
      }
    }
  }

  /** `rows` are `{ id, key }`. */
  check(rows) {
    const live = [...this.objects].filter(([, { withdrawn }]) => !withdrawn);
    for (const { id, key } of rows)
      assert.ok(
        live.some(([each, { ids }]) => each === key && ids.includes(id)),
        `${key} has no claim to ${id}.`,
      );
    const isSettled = [...this.objects.values()].every(({ withdrawn, owed }) => !withdrawn && !owed);
    for (const [key, object] of live) {
      for (const id of new Set(object.ids)) {
        const holders = rows.filter((row) => row.id === id).map((row) => row.key);
        const own = holders.filter((holder) => holder === key).length;
        const partners = holders.filter((holder) => holder !== key && areDeduped(object, this.objects.get(holder)));
        const due = object.reach < 0 ? object.ids.filter((each) => each === id).length : 1;
        assert.ok(own <= (partners.length > 0 ? 0 : due), `${id} is doubled in ${[key, ...partners].join(' and ')}.`);
        if (isSettled && partners.length === 0) assert.equal(own, due, `${id} of ${key} is lost.`);
      }
    }
  }
}

function settingsOfRead(known, asked, now) {
  if (known && (!known.withdrawn || known.owed || !asked))
    return { reach: known.reach, dedupeDays: known.dedupeDays, rank: known.rank };
  // A setting that is left at its default does not lower the object's.
  const dedupeDays = asked.dedupeDays ?? Math.max(1, known?.dedupeDays ?? 1);
  const reach = reachOf({ ...asked, dedupeDays });
  return { reach, dedupeDays, rank: reach === known?.reach ? known.rank : now };
}
