import { setTimeout as sleep } from 'node:timers/promises';
import { derivedFiles, type PartFile } from '../../ledger/derived.js';
import type { FileRecord } from '../../ledger/entry.js';
import type { Partition } from '../../ledger/partition.js';
import { entryPath, idOfTablePath, TABLE_FOLDERS } from '../../ledger/paths.js';
import { groupBy, mapAhead, someOf } from '../../model/collections.js';
import { grouped, plural } from '../../model/counts.js';
import { isFault, messageOf, StoreError } from '../../model/errors.js';
import { columnIndexes, openFile } from '../../parquet/footer.js';
import type { Source } from '../../stores/store.js';
import { followed, pathsOf } from '../../table/committed-file.js';
import { hashOf } from '../../table/file-hash.js';
import { columnsOf } from '../../table/schema.js';
import type { Inspection } from './inspection.js';
import { REBUILD, REPAIR } from './report.js';

export async function listTables(store: Source): Promise<Set<string>> {
  const paths = new Set<string>();
  for (const folder of TABLE_FOLDERS) {
    for await (const { key } of store.list(folder)) if (!key.endsWith('/')) paths.add(key);
  }
  return paths;
}

export class FileCheck {
  /** The ids of files whose rows cannot be trusted or read. */
  readonly damaged = new Set<string>();
  private readonly store: Source;
  private unclaimedById: Map<string, string[]> | undefined;

  /** `unclaimed` was listed before the ledger was read, so it holds no file of a later entry. */
  constructor(
    private readonly inspection: Inspection,
    private readonly unclaimed: Set<string>,
  ) {
    this.store = inspection.ledger.store;
  }

  async check({ org, day, files }: Partition): Promise<void> {
    await mapAhead(files.values(), (file) => this.checkFile(file, { org, day }), 3);
  }

  async checkDerived(): Promise<void> {
    await mapAhead(derivedFiles(this.inspection.state), (file) => this.checkFile(file), 3);
  }

  /** Call it last. A running writer may still be publishing, so it waits until the last entry is `publishMs` old. */
  async checkFolders(publishMs: number): Promise<void> {
    const { state, time, report, context } = this.inspection;
    const { retire, add } = state.moves;
    const deadline = Math.min(time, Date.now()) + publishMs;
    let pending = await this.unmoved();
    while (pending.length > 0 && Date.now() < deadline) {
      await sleep(100, undefined, { signal: context.signal });
      pending = await this.unmoved();
    }
    if (pending.length > 0) {
      const message =
        `It is committed, but ${pending.length} of its ${plural(retire.length + add.length, 'move')} did not happen ` +
        `(${someOf(pending)}), so the folders lag behind the ledger. Any run finishes them, such as "salvage retry".`;
      report.add('unpublished', entryPath(state.version), message, entryPath(state.version));
    }
    for (const { from } of retire) this.unclaimed.delete(from);
    for (const path of [...this.unclaimed].sort()) {
      if (!(await this.store.stat(path))) continue;
      const message =
        'It is not in the ledger, yet readers of the folder see it. "salvage verify --repair" moves it aside.';
      report.add('file-stray', path, message);
      report.damage.strays.push(path);
    }
  }

  private async unmoved(): Promise<string[]> {
    const { store } = this;
    const { retire, add } = this.inspection.state.moves;
    const leaving = await mapAhead(retire, async ({ from }) => ((await store.stat(from)) ? [from] : []));
    const arriving = await mapAhead(add, async ({ from, to }) =>
      !(await store.stat(to)) && (await store.stat(from)) ? [to] : [],
    );
    return [...leaving, ...arriving].flat();
  }

  private async checkFile(file: FileRecord | PartFile, partition?: { org: string; day: string }): Promise<void> {
    const { report, state, context } = this.inspection;
    context.signal.throwIfAborted();
    this.unclaimed.delete(file.path);
    report.checked.files++;
    if ('table' in file) report.checked.rows += file.rows;
    const refuse = (kind: string, message: string, about?: string) => {
      this.damaged.add(file.id);
      report.damage.broken.push({ id: file.id, path: file.path, partition });
      report.add(kind, file.path, message, about);
    };
    const found = await this.find(file);
    if (!found) return refuse('file-missing', `It is in the ledger but not in the destination. ${REPAIR}`, file.id);
    const awaited = found.place === file.staged && state.moves.add.some(({ to }) => to === file.path);
    if (found.place !== file.path && !awaited) {
      report.add(
        'file-missing',
        file.path,
        `It is at ${found.place} instead. "salvage verify --repair" moves it back.`,
        file.id,
      );
      this.unclaimed.delete(found.place);
      report.damage.misplaced.push({ id: file.id, from: found.place, to: file.path });
    }
    if (found.size !== file.size) {
      return refuse('file-altered', `It has ${grouped(found.size)} bytes, not ${grouped(file.size)}. ${REPAIR}`);
    }
    if (found.hash !== file.sha256) return refuse('file-altered', `Its SHA-256 is not the ledger's. ${REPAIR}`);
    // No reader looks for it in another folder, so its rows are checked once it is back.
    if (!pathsOf(file).includes(found.place)) return void this.damaged.add(file.id);
    const fault = await this.footerFault(file);
    if (fault) refuse('footer', `${fault} ${REBUILD}`);
  }

  private async find(file: PartFile) {
    for (const place of this.placesFor(file)) {
      const size = (await this.store.stat(place))?.size;
      const hash = size === undefined ? undefined : await this.hashAt(place);
      if (size !== undefined && hash) return { place, size, hash };
    }
    return undefined;
  }

  /** Last come the files of its name in other folders of the tables, where somebody may have moved it. */
  private *placesFor(file: PartFile): Iterable<string> {
    yield* pathsOf(file);
    this.unclaimedById ??= groupBy(this.unclaimed, (path) => idOfTablePath(path) ?? '');
    yield* this.unclaimedById.get(file.id) ?? [];
  }

  /** A racing publish can copy the same bytes over a file while it is read. */
  private hashAt(place: string): Promise<string | undefined> {
    return hashOf(this.store, place).catch((error) => {
      if (!isFault(error, 'changed')) throw error;
      return hashOf(this.store, place);
    });
  }

  private async footerFault(file: FileRecord | PartFile): Promise<string | undefined> {
    try {
      const { metadata } = await openFile(followed(this.store, file));
      if ('table' in file) columnIndexes(metadata, columnsOf(file.table, this.inspection.format));
      const inGroups = metadata.row_groups.reduce((rows, group) => rows + group.num_rows, 0n);
      const wrong = [metadata.num_rows, inGroups].find((rows) => Number(rows) !== file.rows);
      return wrong === undefined ? undefined : `Its footer counts ${wrong} rows, and the ledger ${file.rows}.`;
    } catch (error) {
      if (error instanceof StoreError) throw error;
      return messageOf(error);
    }
  }
}
