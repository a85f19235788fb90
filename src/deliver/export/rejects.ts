import type { Context } from '../../ledger/context.js';
import type { Ledger } from '../../ledger/ledger.js';
import { REPAIRED, rejectHash } from '../../ledger/mends.js';
import { REJECTS_INDEX, rejectFileName, rejectPlaceOf } from '../../ledger/reject-files.js';
import type { State } from '../../ledger/state.js';
import { compareText } from '../../model/collections.js';
import { bytesOf, type Column, type Int64Column } from '../../model/columns.js';
import { bufferOf } from '../../model/spans.js';
import { overlaps, type Window } from '../../model/time.js';
import { rowsOf, versionOf } from '../../table/object-rows.js';
import { REJECT_COLUMNS } from '../../table/schema.js';
import { type OutPlace, refuseToReplace, writeWhole } from './out-place.js';

const COLUMNS = REJECT_COLUMNS.filter(({ name }) => ['raw', 'reason', 'detail', '_source_offset'].includes(name));

/** A reject has no time, so the window selects the objects that reach into it. */
export interface RejectScope {
  window: Window;
  org?: string;
  run?: string;
}

/** The rejects that are still open. A conflict is none: its event is in the table. */
async function* openRejects(context: Context, ledger: Ledger, state: State, scope: RejectScope) {
  const reader = { store: ledger.store, columns: COLUMNS, signal: context.signal, report: context.report };
  const indexes = Object.values(state.partitions).sort((a, b) => compareText(a.day, b.day));
  for (const { org, day, totals } of indexes) {
    if (totals.rejected === 0 || org !== (scope.org ?? org)) continue;
    const partition = await ledger.partition(state, org, day);
    const objects = [...partition.objects.values()].filter(
      ({ state, rejected, runId, firstTime, lastTime }) =>
        state === 'committed' &&
        rejected > 0 &&
        runId === (scope.run ?? runId) &&
        overlaps(scope.window, firstTime, lastTime),
    );
    const byVersion = new Map(objects.map((object) => [versionOf(partition, object), object]));
    for await (const { batch, start, end, version } of rowsOf(reader, partition, objects, 'rejects')) {
      const object = byVersion.get(version);
      for (let row = start; object && row < end; row++) {
        const [raw, reason, detail] = [0, 1, 2].map((at) =>
          bufferOf(bytesOf(batch.columns[at] as Column, row, row + 1)),
        );
        if (!raw || ['conflict', REPAIRED].includes(String(reason))) continue;
        const offset = Number((batch.columns[3] as Int64Column).values[row]);
        const file = rejectFileName({ day, objectId: object.id, offset, reject: rejectHash(raw) });
        const { source, key } = object;
        yield { raw, line: { file, org, source, key, offset, reason: String(reason), detail: String(detail) } };
      }
    }
  }
}

async function* only(bytes: Uint8Array) {
  yield bytes;
}

/** Writes each reject's bytes as a file, and an index of them. Returns how many, and where the index is. */
export async function exportRejects(
  context: Context,
  ledger: Ledger,
  state: State,
  scope: RejectScope,
  target: OutPlace,
) {
  // A file that is there may hold a user's mending.
  const { objects } = await target.store.listFolder('');
  refuseToReplace(target, objects.find(({ key }) => key === REJECTS_INDEX || rejectPlaceOf(key))?.key);
  let exported = 0;
  async function* lines() {
    for await (const { raw, line } of openRejects(context, ledger, state, scope)) {
      await writeWhole(target, line.file, only(raw));
      exported++;
      yield `${JSON.stringify(line)}\n`;
    }
  }
  const index = await writeWhole(target, REJECTS_INDEX, lines());
  return { exported, index };
}
