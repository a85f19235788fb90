// The dry run of a format that has none of its own: how many rows and rejects there would be, and a few of each.

import type { RecordSink } from '../../codecs/record-sink.js';
import type { DryRun } from '../../formats/definition.js';
import type { Format } from '../../formats/format.js';
import { builderFor } from '../../model/column-builders.js';
import { grouped, plural } from '../../model/counts.js';
import { addLacking, type Lacking, lackingIn, lackingLines, NONE_LACKING } from '../../model/lacking.js';
import { shortened } from '../../model/printable.js';
import { iso } from '../../model/time.js';
import { LackCount } from '../convert/lack-count.js';
import { readObject } from '../convert/read-object.js';
import { textsOf } from '../sample/row-texts.js';

const ROWS_SHOWN = 5;
const LONGEST_TEXT = 300;

interface RejectKind {
  reason: string;
  count: number;
  /** These three are of the first. */
  detail: string;
  key: string;
  offset: number;
}

export interface Preview extends Lacking {
  /** With their duplicates, which only a run finds. */
  rows: number;
  rejected: number;
  skipped: number;
  /** The text columns of the first rows, shortened, with `_event_time`, `_source_key` and `_source_offset`. */
  firstRows: Record<string, string | number | null>[];
  rejects: RejectKind[];
}

const noPreview = (): Preview => ({ rows: 0, rejected: 0, skipped: 0, ...NONE_LACKING, firstRows: [], rejects: [] });

function addKind(kinds: RejectKind[], kind: RejectKind): void {
  const known = kinds.find(({ reason }) => reason === kind.reason);
  if (known) known.count += kind.count;
  else kinds.push({ ...kind });
}

function sinkFor(format: Format, key: string, one: Preview, onTime: (time: number) => void) {
  const columns = format.columns.map(builderFor);
  const lacks = new LackCount(format, columns);
  const empty = () => {
    lacks.countFrom(0);
    for (const column of columns) column.reset();
  };
  const sink: RecordSink = {
    columns,
    event(offset, time) {
      onTime(time);
      if (Number.isNaN(time)) one.withoutTime++;
      if (++one.rows > ROWS_SHOWN) return;
      const texts = Object.entries(textsOf(format, columns)).map(([name, text]) => [
        name,
        shortened(text, LONGEST_TEXT),
      ]);
      const _event_time = Number.isNaN(time) ? null : iso(time);
      one.firstRows.push({ _event_time, ...Object.fromEntries(texts), _source_key: key, _source_offset: offset });
      empty();
    },
    reject(offset, _raw, reason, detail, time = Number.NaN) {
      onTime(time);
      one.rejected++;
      addKind(one.rejects, { reason, count: 1, detail, key, offset });
    },
    qualify({ continues, reason }) {
      if (!continues) return;
      one.rejected--;
      addKind(one.rejects, { reason, count: -1, detail: '', key, offset: 0 });
    },
    unusable: (field, value) => lacks.note(field, value),
    skip: () => one.skipped++,
    drain: async () => empty(),
  };
  return { sink, lacks };
}

export function previewOf(format: Format): DryRun {
  const all = noPreview();
  return {
    async read(chunks, context, onTime) {
      const one = noPreview();
      const { sink, lacks } = sinkFor(format, context.key, one, onTime);
      await readObject({ format, ...context }, chunks, sink);
      await sink.drain();
      return {
        keep() {
          for (const count of ['rows', 'rejected', 'skipped'] as const) all[count] += one[count];
          Object.assign(all, addLacking(all, lackingIn(context.key, lacks.withoutId, one.withoutTime, lacks.unusable)));
          all.firstRows.push(...one.firstRows.slice(0, ROWS_SHOWN - all.firstRows.length));
          for (const kind of one.rejects) addKind(all.rejects, kind);
        },
      };
    },
    result(objects) {
      all.rejects.sort((a, b) => b.count - a.count);
      return {
        fields: all,
        details: [
          ...all.firstRows.map((row) => `Row: ${JSON.stringify(row)}`),
          ...all.rejects.map(
            ({ reason, count, detail, key, offset }) =>
              `${plural(count, 'reject')}, ${reason}. The first is at byte ${offset} of ${key}: ${detail}`,
          ),
          ...lackingLines(all),
        ],
        totals:
          `${plural(objects, 'object')} would give ${plural(all.rows, 'row')} before duplicates are dropped, ` +
          `${plural(all.rejected, 'reject')} and ${grouped(all.skipped)} skipped.`,
      };
    },
  };
}
