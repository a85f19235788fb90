// Holds each mended file against its reject in the source, and reads it as a run will.

import type { RecordSink } from '../../codecs/record-sink.js';
import { once } from '../../codecs/wrappers/text-encodings.js';
import { readingOfRecord } from '../../ingest/convert/read-committed.js';
import { readObject } from '../../ingest/convert/read-object.js';
import { urlOf } from '../../ingest/plan/choose.js';
import { locationOf } from '../../ingest/plan/find-in-sources.js';
import type { Context } from '../../ledger/context.js';
import type { Mend } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { rejectHash, rejectName } from '../../ledger/mends.js';
import type { State } from '../../ledger/state.js';
import { builderFor } from '../../model/column-builders.js';
import { isFault } from '../../model/errors.js';
import { bufferOf } from '../../model/spans.js';
import type { Source } from '../../stores/store.js';
import type { MendedFile, ObjectToMend } from './mended-files.js';

type How = Awaited<ReturnType<typeof readingOfRecord>>;

export interface CheckedMend {
  file: string;
  mend: Mend;
}

/** Keeps no row. */
function sinkWith({ format }: How, listeners: Partial<RecordSink>): RecordSink {
  const columns = format.columns.map(builderFor);
  const drain = async () => {
    for (const column of columns) column.reset();
  };
  return { columns, event() {}, reject() {}, skip() {}, drain, ...listeners };
}

/** By `rejectName`: whether the reject is all that was lost there. */
async function rejectsIn(chunks: AsyncIterable<Uint8Array>, how: How, files: readonly MendedFile[]) {
  const offsets = new Set(files.map(({ offset }) => offset));
  const isWhole = new Map<string, boolean>();
  let [before, last]: (string | undefined)[] = [];
  const sink = sinkWith(how, {
    reject(offset, raw) {
      [before, last] = [last, offsets.has(offset) ? rejectName({ offset, reject: rejectHash(raw) }) : undefined];
      if (last) isWhole.set(last, true);
    },
    qualify({ uncounted, continues }) {
      if (last && (uncounted || continues)) isWhole.set(last, false);
      if (before && continues) isWhole.set(before, false);
    },
  });
  const { sha256 } = await readObject({ ...how, mending: undefined }, chunks, sink);
  return { sha256, isWhole };
}

async function tryFile(bytes: Uint8Array, how: How) {
  let events = 0;
  let refusal: string | undefined;
  const sink = sinkWith(how, {
    event: () => void events++,
    reject(_offset, _raw, reason, detail) {
      // The advice that follows the cause is for a reject of the source.
      refusal ??= `${reason}: ${detail.split(/(?<=\.) /)[0]}`;
    },
  });
  const { sha256 } = await readObject({ ...how, mending: undefined }, once(bufferOf(bytes)), sink);
  return { sha256, events, refusal };
}

export async function checkMendsOf(
  context: Context,
  { ledger, state, folder, time }: { ledger: Ledger; state: State; folder: Source; time: number },
  { object, files }: ObjectToMend,
): Promise<{ checked: CheckedMend[]; faults: string[] }> {
  const how = await readingOfRecord(ledger, state, object);
  const source = await context.open(locationOf(object.source, state));
  const found = await rejectsIn(source.stream(object.key, { signal: context.signal }), how, files).catch((error) => {
    if (!isFault(error, 'missing', 'denied', 'archived', 'changed')) throw error;
    return `cannot be read, and a repair reads it again. ${error.message}`;
  });
  if (typeof found === 'string') return { checked: [], faults: [`${urlOf(object)} ${found}`] };
  if (found.sha256 !== object.sha256)
    return { checked: [], faults: [`${urlOf(object)} has changed. Recover it again, and export its rejects anew.`] };

  const [checked, faults]: [CheckedMend[], string[]] = [[], []];
  for (const { file, offset, reject } of files) {
    const isWhole = found.isWhole.get(rejectName({ offset, reject }));
    const { sha256, events, refusal } = await tryFile(await folder.read(file), how);
    if (isWhole === undefined) faults.push(`${file} names no reject that ${object.key} has now. Remove it.`);
    else if (refusal) faults.push(`${file} is still a reject (${refusal}) Mend it, or remove it.`);
    else if (events === 0) faults.push(`${file} holds no event. Mend it, or remove it.`);
    else checked.push({ file, mend: { offset, reject, sha256, events, time, ...(!isWhole && { isPartial: true }) } });
  }
  return { checked, faults };
}
