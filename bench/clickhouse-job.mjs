// The same statement as duckdb-job.mjs, for ClickHouse. Usage: clickhouse-job.mjs SOURCE DEST COMPRESSION CHDB_FOLDER
import { createRequire } from 'node:module';
import { join } from 'node:path';

const [source, dest, compression] = process.argv.slice(2).map((text) => text.replace(/['\\]/g, '\\$&'));
const { query } = createRequire(join(process.argv[5], 'package.json'))('chdb');
const texts = ['event_id', 'cid', 'org_id', 'event_type', 'domain', 'schema_version', 'timestamp', 'data'];
const columns = [...texts.map((name) => `${name} String`), 'arrival_epoch Int64'].join();
query(`
  INSERT INTO FUNCTION file('${dest}/date={_partition_id}/part.parquet', Parquet) PARTITION BY substring(timestamp, 1, 10)
  SELECT * FROM file('${source}/main_stream/*/*/*/*/*', JSONEachRow, '${columns}', '${compression === 'gzip' ? 'gzip' : 'none'}')
  LIMIT 1 BY event_id
  SETTINGS output_format_parquet_compression_method = 'snappy', input_format_json_read_objects_as_strings = 1`);
