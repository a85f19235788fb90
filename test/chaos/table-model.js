/**
 * What a table should hold where every run dedupes over all its days, with no files, ledger or crashes. The archive is a
 * Map of key to `{ source, day, ids, deepIds }`, and whatever else a rollback selects by.
 */
export class TableModel {
  /**
   * Key to the version read, with `kept` ids, the keys that it `yieldedTo`, its `run`, `withdrawn` and `owed`. One that
   * was read with `isShallow` limits lacks its `deepIds`.
   */
  objects = new Map();
  #undoable = [];

  rows() {
    return this.#live()
      .flatMap(([key, { kept, run }]) => kept.map((id) => `${id} ${key} ${run}`))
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
    const others = this.#live().flatMap(([key, { kept }]) => (lost.has(key) ? [] : kept));
    if ([...lost.values()].some(({ kept }) => kept.some((id) => others.includes(id)))) return /would double/;
    this.#undoable.pop();
    this.#oweYieldersOf([...lost]);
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

  #oweYieldersOf(arriving) {
    const differs = ([key, { ids, isShallow }]) =>
      this.objects.get(key)?.ids !== ids || this.objects.get(key).isShallow !== isShallow;
    const changed = arriving.filter(differs).map(([key]) => key);
    for (const [key, object] of this.#live()) {
      if (object.yieldedTo.some((holder) => changed.includes(holder))) this.objects.set(key, { ...object, owed: true });
    }
  }

  #commit(arriving, run) {
    this.#oweYieldersOf(arriving);
    for (const [key] of arriving) this.objects.delete(key);
    arriving.sort(([a], [b]) => (a < b ? -1 : 1));
    // A day is read source by source, starting with the one that has its first key.
    const sources = arriving.map(([, { source }]) => source);
    arriving.sort(([, a], [, b]) => sources.indexOf(a.source) - sources.indexOf(b.source));
    for (const [key, object] of arriving) {
      const holderOf = (id) => this.#live().find(([, { kept }]) => kept.includes(id))?.[0];
      const ids = idsRead(object);
      const kept = [...new Set(ids)].filter((id) => !holderOf(id));
      this.objects.set(key, { ...object, run, kept, yieldedTo: ids.flatMap((id) => holderOf(id) ?? []) });
    }
  }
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
