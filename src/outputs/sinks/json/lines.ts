import type { CellValue } from '../../../model/cell-value.js';
import { HOUR } from '../../../model/time.js';
import type { ObjectRows } from '../../../table/object-rows.js';
import { MOST_DATE_MS, rowToJson, valuesOf } from '../../../table/row-json.js';
import type { Feed, RejectFeed } from '../sink.js';

/** The value comes from an event, and must be neither a path nor a name that readers take as hidden. */
const folderName = (value: CellValue) =>
  String(value ?? '')
    .toLowerCase()
    .replace(/[^a-z0-9-]+/g, '_')
    .replace(/^_/, '')
    .slice(0, 64) || 'unknown';

function hourFolder(hour: number): string {
  const time = new Date(hour * HOUR);
  const [month, day, hours] = [time.getUTCMonth() + 1, time.getUTCDate(), time.getUTCHours()].map((part) =>
    String(part).padStart(2, '0'),
  );
  return `year=${String(time.getUTCFullYear()).padStart(4, '0')}/month=${month}/day=${day}/hour=${hours}/`;
}

type Lines = (rows: ObjectRows) => Iterable<[folder: string, line: string]>;

/** Returns a function that gives each row's folder and line. */
export const lineMaker = (feed: Feed): Lines => (feed.rejects ? rejectLines(feed, feed.rejects) : eventLines(feed));

function eventLines({ columns, folderColumn }: Feed): Lines {
  const toJson = rowToJson(columns);
  const indexOf = (wanted?: string) => columns.findIndex(({ name }) => name === wanted);
  const [timeAt, folderAt] = [indexOf('_event_time'), indexOf(folderColumn)];
  let last = { hour: Number.NaN, folder: '' };

  return function* ({ batch, start, end, org, objectTime }) {
    for (let row = start; row < end; row++) {
      const values = valuesOf(columns, batch, row);
      const time = values[timeAt];
      const hour = Math.floor((typeof time === 'number' && Math.abs(time) <= MOST_DATE_MS ? time : objectTime) / HOUR);
      if (hour !== last.hour) last = { hour, folder: hourFolder(hour) };
      const folder = folderAt < 0 ? last.folder : `${folderName(values[folderAt] ?? null)}/${last.folder}`;
      yield [folder, `${toJson(org, values)}\n`];
    }
  };
}

function rejectLines({ columns }: Feed, { outcome, rules }: RejectFeed): Lines {
  return function* ({ batch, start, end }) {
    for (let row = start; row < end; row++) {
      const values = valuesOf(columns, batch, row);
      const cell = (wanted: string) => values[columns.findIndex(({ name }) => name === wanted)];
      const reason = String(cell('reason'));
      if (rules.ofReason(reason) !== outcome) continue;
      const raw = (cell('raw') as Uint8Array | null) ?? new Uint8Array();
      const line = rules.lineOf({ raw, detail: String(cell('detail') ?? reason), time: Number(cell('_run_time')) });
      yield [rules.folder, `${line}\n`];
    }
  };
}
