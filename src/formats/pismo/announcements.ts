import * as z from 'zod';
import type { Batch, BytesColumn, Column } from '../../model/columns.js';
import type { Audit } from '../audit.js';
import { type ClueFinder, MOST_CLUES } from '../clues.js';

const DOMAIN = Buffer.from('dataplatform');
const EVENT_TYPE = Buffer.from('new_bucket_object');
const announcementSchema = z.object({ object_name: z.string().min(1).max(1024) });

function cell(column: Column | undefined, row: number): Buffer {
  const { bytes, offsets } = column as BytesColumn;
  const start = offsets[row] as number;
  return Buffer.from(bytes.buffer, bytes.byteOffset + start, (offsets[row + 1] as number) - start);
}

function holds(column: Column | undefined, row: number, word: Buffer): boolean {
  const { offsets } = column as BytesColumn;
  return (offsets[row + 1] as number) - (offsets[row] as number) === word.length && word.equals(cell(column, row));
}

function announcingRows({ rows, columns: [domain, eventType] }: Batch, start = 0): number[] {
  const found: number[] = [];
  for (let row = start; row < rows; row++)
    if (holds(domain, row, DOMAIN) && holds(eventType, row, EVENT_TYPE)) found.push(row);
  return found;
}

function announcedName(data: Buffer): string | undefined {
  try {
    return announcementSchema.parse(JSON.parse(data.toString())).object_name;
  } catch {
    return undefined;
  }
}

/**
 * An announced name starts at the bucket's root. The source may start below that, or be a copy inside other folders.
 */
function possibleKeys(name: string, announcer: string): string[] {
  const cuts = (key: string) => Array.from(key.matchAll(/\//g), ({ index }) => index + 1);
  return [
    name,
    ...cuts(name).map((at) => name.slice(at)),
    ...cuts(announcer).map((at) => announcer.slice(0, at) + name),
  ];
}

/** Pismo announces each object with an event in a later one, so an object that never arrived can be named. */
export const announcements: Audit = {
  columns: ['domain', 'event_type', 'data', '_source_key'],
  prefilter: { columns: ['domain', 'event_type'], wants: (batch) => announcingRows(batch).length > 0 },
  begin: (source, report) => ({
    async take(batch) {
      for (const row of announcingRows(batch)) {
        const name = announcedName(cell(batch.columns[2], row));
        const announcer = cell(batch.columns[3], row).toString();
        if (!name || !source.inWindow(name) || !(await source.lacks(possibleKeys(name, announcer)))) continue;
        const message = `${announcer} announces it, and the source lacks it. Ask Pismo for it, then recover again.`;
        report({ kind: 'announced-missing', subject: name, message });
      }
    },
  }),
};

export function findAnnouncements(): ClueFinder {
  const names = new Set<string>();
  return {
    take(columnNamed, start, rows) {
      for (const row of announcingRows({ rows, columns: [columnNamed('domain'), columnNamed('event_type')] }, start)) {
        const name = announcedName(cell(columnNamed('data'), row));
        if (name && names.size < MOST_CLUES) names.add(name);
      }
    },
    end: () => (names.size > 0 ? { announces: [...names] } : {}),
  };
}
