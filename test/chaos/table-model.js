/**
 * What a table should hold where every run dedupes over all its days, with no files, ledger or crashes. The archive is
 * a Map of key to `{ source, day, time, ids, times, deepIds }`, and whatever else a rollback selects by.
 */
export class TableModel {
  /**
   * Key to the version read, with `kept` (id to content), `conflicts`, the keys that it `yieldedTo`, its `run`,
   * `withdrawn` and `owed`. One that was read with `isShallow` limits lacks its `deepIds`.
   */
  objects = new Map();
  #undoable = [];

  rows() {
    return this.#live()
      .flatMap(([key, { kept, run }]) => [...kept.keys()].map((id) => `${id} ${key} ${run}`))
      .sort();
  }

  /** Reads what is new or changed in the `source` on `days`, and whatever is owed, the earliest day first. */
  recover(archive, { source, days = [], isShallow }, run) {
    for (const listing = new Set(days); ; ) {
      const owedDays = [...this.objects.values()].flatMap(({ owed, day }) => (owed ? day : []));
      const [day] = [...listing, ...owedDays].sort();
      if (!day) return;
      const listsDay = listing.delete(day);
      const due = [...archive].flatMap(([key, object]) => {
        const read =
          object.day === day &&
          readOf(object, this.objects.get(key), listsDay && object.source === source && { isShallow });
        return read ? [[key, { ...object, ...read }]] : [];
      });
      this.#commit(due, run);
    }
  }

  rollback(matches, rerun) {
    const named = [...this.objects].filter(([, object]) => matches(object)).map(([key]) => key);
    const chosen = [...this.objects].filter(([key, { yieldedTo }]) =>
      [key, ...yieldedTo].some((k) => named.includes(k)),
    );
    const lost = new Map(chosen.filter(([, { withdrawn }]) => !withdrawn));
    if (lost.size > 0) this.#undoable.push({ lost, before: new Map(this.objects) });
    for (const [key, object] of chosen) this.objects.set(key, { ...object, withdrawn: true, owed: rerun });
  }

  /** Returns how it is refused, if it is. */
  restore() {
    if (this.#undoable.length === 0) return /no rollback to undo/;
    const { lost, before, vacuumed } = this.#undoable.at(-1);
    if (vacuumed) return /vacuumed/;
    const others = this.#live().flatMap(([key, { kept }]) => (lost.has(key) ? [] : [...kept.keys()]));
    if ([...lost.values()].some(({ kept }) => [...kept.keys()].some((id) => others.includes(id))))
      return /would double/;
    this.#undoable.pop();
    this.#oweYieldersOf(
      [...lost].filter(([key, object]) => strands(this.objects.get(key), object)),
      lost,
    );
    const moved = (key) => !lost.has(key) && before.get(key).kept !== this.objects.get(key).kept;
    for (const [key, object] of lost)
      this.objects.set(key, { ...object, owed: object.owed || object.yieldedTo.some(moved) });
    return undefined;
  }

  vacuum() {
    for (const rollback of this.#undoable) rollback.vacuumed = true;
  }

  #live() {
    return [...this.objects].filter(([, { withdrawn }]) => !withdrawn);
  }

  #oweYieldersOf(holders, spared) {
    for (const [key, object] of this.#live()) {
      if (!spared.has(key) && holders.some(([holder]) => object.yieldedTo.includes(holder)))
        this.objects.set(key, { ...object, owed: true });
    }
  }

  #commit(arriving, run) {
    const before = new Map(this.objects);
    for (const [key] of arriving) this.objects.delete(key);
    arriving.sort(([a], [b]) => (a < b ? -1 : 1));
    // A day is read source by source, starting with the one that has its first key.
    const sources = arriving.map(([, { source }]) => source);
    arriving.sort(([, a], [, b]) => sources.indexOf(a.source) - sources.indexOf(b.source));
    for (const [key, object] of arriving) {
      const read = { ...object, run, kept: new Map(), conflicts: 0, yieldedTo: [] };
      this.objects.set(key, read);
      for (const [index, id] of idsRead(object).entries()) {
        const content = object.times[index] ?? `deep ${object.time}`;
        const [holder, { kept } = {}] = this.#live().find(([, { kept }]) => kept.has(id)) ?? [];
        if (!holder) read.kept.set(id, content);
        else if (kept.get(id) !== content) read.conflicts++;
        if (holder && holder !== key) read.yieldedTo = [...new Set([...read.yieldedTo, holder])].sort();
      }
    }
    const stranding = arriving.filter(([key]) => before.has(key) && strands(before.get(key), this.objects.get(key)));
    this.#oweYieldersOf(stranding, new Map(arriving));
  }
}

/** Whether duplicates of an object's events may have lost their equal row between two reads of it. */
function strands(before, after) {
  const outcomeOf = ({ kept, conflicts, yieldedTo }) => [kept.size, conflicts, ...yieldedTo].join();
  if (before.ids !== after.ids || before.isShallow !== after.isShallow) return true;
  return after.conflicts > 0 && outcomeOf(before) !== outcomeOf(after);
}

export const idsRead = ({ ids, deepIds, isShallow }) => (isShallow ? ids : [...ids, ...deepIds]);

/** The limits that an object is read with now, if it is read. `asked` are those of a run that lists it. */
function readOf(object, known, asked) {
  const own = known && { isShallow: known.isShallow };
  if (!asked) return known?.owed && own;
  if (!known || (known.withdrawn && !known.owed)) return asked;
  const higher = { isShallow: known.isShallow && asked.isShallow };
  const gains = known.deepIds.length > 0 && higher.isShallow !== known.isShallow;
  return known.ids !== object.ids || gains ? higher : known.owed && own;
}
