import { readFileSync } from 'node:fs';
import { type Json, jsonText, memberOf, parseJson } from '../../../formats/snowplow/exact-json.js';
import { badRowOf } from '../../../formats/snowplow/repair.js';
import { cellValue } from '../../../model/cell-value.js';
import type { Column } from '../../../model/columns.js';
import { outcomeOfReason } from '../../../model/outcomes.js';
import { packageFile } from '../../../model/package-file.js';
import type { Feed, Rows } from '../sink.js';

const VENDOR = 'com.snowplowanalytics.snowplow.badrows';
const FOLDER = `${VENDOR}.recovery_error/`;
const FLOWS = /^Flow (.+?): /;

const schemaOf = (type: string, version = '1-0-0') => `iglu:${VENDOR}/${type}/jsonschema/${version}`;

function parsed(line: string): Json | undefined {
  try {
    return parseJson(line);
  } catch {
    return undefined;
  }
}

function errorRow(processor: Json, line: string, detail: string, time: number): Json {
  const row = badRowOf(parsed(line));
  if (!row) {
    const failure = { timestamp: new Date(time).toISOString(), loader: '', message: { error: detail } };
    return { schema: schemaOf('collector_payload_format_violation'), data: { processor, failure, payload: line } };
  }
  const { schema, data, recoveries } = row;
  const [prefix = '', configName = null] = FLOWS.exec(detail) ?? [];
  const failure = { error: detail.slice(prefix.length), configName };
  return {
    // Only 1-0-1 admits the later versions of the inner rows.
    schema: schemaOf('recovery_error', schema.endsWith('/1-0-0') ? '1-0-0' : '1-0-1'),
    data: { processor, failure, payload: { schema, data }, recoveries: recoveries + 1 },
  };
}

/** Returns a function that gives the folder and the Snowplow bad row for each reject with the feed's outcome. */
export function errorLineMaker({ columns, rejects }: Feed) {
  const manifest = parseJson(readFileSync(packageFile('package.json'), 'utf8'));
  const processor = { artifact: 'snowplow-event-recovery', version: memberOf(manifest, 'version') ?? null };
  return function* ({ batch, start, end }: Rows): Generator<[folder: string, line: string]> {
    for (let row = start; row < end; row++) {
      const cell = (wanted: string) => {
        const at = columns.findIndex(({ name }) => name === wanted);
        return cellValue(columns[at] ?? { type: 'text' }, batch.columns[at] as Column, row);
      };
      if (outcomeOfReason(cell('reason')) !== rejects) continue;
      const line = Buffer.from((cell('raw') as Uint8Array | null) ?? []).toString();
      const error = errorRow(processor, line, String(cell('detail') ?? cell('reason')), Number(cell('_run_time')));
      yield [FOLDER, `${jsonText(error)}\n`];
    }
  };
}
