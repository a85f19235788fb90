import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const schemaOf = (type) => `iglu:com.snowplowanalytics.snowplow.badrows/${type}/jsonschema/1-0-0`;
const processor = { artifact: 'enrich', version: '1.0.0' };

export function badRow(id, vendor = 'easy') {
  const payload = {
    vendor,
    version: 'tp2',
    querystring: [{ name: 'eid', value: `id-${id}-` }],
    collector: 'ssc',
    encoding: 'UTF-8',
    headers: [],
  };
  return JSON.stringify({ schema: schemaOf('adapter_failures'), data: { processor, failure: {}, payload } });
}

export const TRUNCATED = `{"schema":"${schemaOf('size_violation')}","data":{"failure":{"size":12345678901234567890},"payload":"cut"}}`;

/** A config that recovers the rows of these vendors. */
export function configFor(...vendors) {
  const flows = vendors.map((value) => ({
    name: value,
    conditions: [{ op: 'Test', path: '$.payload.vendor', value: { value } }],
    steps: [],
  }));
  return JSON.stringify({
    schema: 'iglu:com.snowplowanalytics.snowplow/recoveries/jsonschema/4-0-0',
    data: {
      [schemaOf('adapter_failures')]: flows,
      [schemaOf('size_violation')]: [{ name: 'big', conditions: [], steps: [] }],
    },
  });
}

export const range = (count, first = 0) => Array.from({ length: count }, (_, index) => first + index);

export function writeLines(folder, name, lines) {
  mkdirSync(join(folder, '2024/04/01'), { recursive: true });
  writeFileSync(join(folder, '2024/04/01', name), `${lines.join('\n')}\n`);
}
