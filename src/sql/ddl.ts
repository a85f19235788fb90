import { printable } from '../model/printable.js';
import { escapeGlob, quoteName, quoteText } from './sql-text.js';
import { parseSqlType, type SqlType } from './sql-types.js';

export const ENGINES = ['athena', 'spark', 'duckdb', 'snowflake'] as const;
export type Engine = (typeof ENGINES)[number];

export interface TableShape {
  name: string;
  /** The path of its folder, or its URI as Hadoop writes it. */
  location: string;
  /** The columns in its files, with DuckDB's names for their types. */
  columns: readonly { name: string; type: string }[];
  /** Whether it has `date=` folders below its `org_id=` ones. */
  dated: boolean;
  /** It has no files, and may have no folder. */
  isEmpty: boolean;
}

/** The Hive and Snowflake types for each DuckDB type, as Parquet stores it. Any other type is stored as text. */
const SCALARS: [RegExp, hive: string, snowflake: string][] = [
  [/^BOOLEAN$/, 'boolean', 'BOOLEAN'],
  [/^(?:U?TINYINT|U?SMALLINT|INTEGER)$/, 'int', 'NUMBER'],
  [/^(?:BIGINT|UINTEGER)$/, 'bigint', 'NUMBER'],
  [/^UBIGINT$/, 'decimal(20,0)', 'NUMBER'],
  [/^FLOAT$/, 'float', 'FLOAT'],
  [/^(?:DOUBLE|U?HUGEINT)$/, 'double', 'FLOAT'],
  [/^DECIMAL(\(.*\))$/, 'decimal$1', 'NUMBER$1'],
  [/^DATE$/, 'date', 'DATE'],
  [/^TIMESTAMP(?:TZ| WITH TIME ZONE)$/, 'timestamp', 'TIMESTAMP_TZ'],
  [/^TIMESTAMP\w*$/, 'timestamp', 'TIMESTAMP_NTZ'],
  [/^TIME(?:TZ|_NS| WITH TIME ZONE)?$/, 'bigint', 'TIME'],
  [/^(?:BLOB|UUID|INTERVAL)$/, 'binary', 'BINARY'],
];

/** Spark and Athena have no such types, and read what Parquet stores. Athena does read nanoseconds. */
const STORED_AS: Record<string, string> = {
  TIME: 'microseconds since midnight',
  TIME_NS: 'nanoseconds since midnight',
  'TIME WITH TIME ZONE': 'microseconds since midnight UTC',
  INTERVAL: 'months, days and milliseconds, as three little-endian 32-bit numbers',
  TIMESTAMP_NS: 'nanoseconds since 1970',
};

/** Athena's rule for the fields of a struct, without the dot, which its queries take for a path. */
const ATHENA_FIELD = /^\w+$/;
const AZURE_URI = /^abfss:\/\/([^@]+)@([^.]+)\.dfs\.([^/]+)/;

const comment = (text: string) => `-- ${printable(text).replaceAll(';', ',')}`;
/** With the host of the Blob service, as DuckDB and Snowflake name a place in Azure. */
const atBlobHost = (uri: string, scheme: string) => uri.replace(AZURE_URI, `${scheme}://$2.blob.$3/$1`);

export const backticked = (name: string) => `\`${name.replaceAll('`', '``')}\``;
/** Hive and Snowflake both read a backslash in a string as an escape. */
export const escapedText = (text: string) => `'${text.replace(/[\\']/g, '\\$&')}'`;

export const forSpark = (url: string) => url.replace(/^s3:/, 's3a:');

/** Undefined where nothing of it can be declared. `remarks` gains what the reader must know. */
function hiveType(type: SqlType, path: string, engine: Engine, remarks: string[]): string | undefined {
  const inner = (part: SqlType, name = '') => hiveType(part, path + name, engine, remarks);
  if (type.kind === 'list') {
    const item = inner(type.item);
    return item && `array<${item}>`;
  }
  if (type.kind === 'map') {
    const [key, value] = [inner(type.key), inner(type.value)];
    return key && value && `map<${key},${value}>`;
  }
  if (type.kind === 'struct') {
    const fields = type.fields.flatMap(({ name, type: part }) => {
      const isAllowed = engine !== 'athena' || ATHENA_FIELD.test(name);
      if (!isAllowed)
        remarks.push(`${path}.${name} is left out: Athena takes only letters, digits and _ in a field's name.`);
      const declared = isAllowed && inner(part, `.${name}`);
      return declared ? `${backticked(name)}:${declared}` : [];
    });
    return fields.length > 0 ? `struct<${fields}>` : undefined;
  }
  const isNanos = type.name === 'TIMESTAMP_NS';
  if (STORED_AS[type.name] && (!isNanos || engine === 'spark')) remarks.push(`${path} is in ${STORED_AS[type.name]}.`);
  if (isNanos && engine === 'spark') return 'bigint';
  const scalar = SCALARS.find(([pattern]) => pattern.test(type.name));
  return scalar ? type.name.replace(scalar[0], scalar[1]) : 'string';
}

function snowflakeType(type: SqlType): string {
  if (type.kind !== 'scalar') return type.kind === 'list' ? 'ARRAY' : 'OBJECT';
  const scalar = SCALARS.find(([pattern]) => pattern.test(type.name));
  return scalar ? type.name.replace(scalar[0], scalar[2]) : 'VARCHAR';
}

const listed = (items: string[]) => items.map((item, index) => `  ${item}${index < items.length - 1 ? ',' : ''}`);

function hiveColumns(table: TableShape, engine: Engine): { columns: string[]; remarks: string[] } {
  const remarks: string[] = [];
  const columns = table.columns.flatMap(({ name, type }) => {
    const declared = hiveType(parseSqlType(type), name, engine, remarks);
    return declared ? `${backticked(name)} ${declared}` : [];
  });
  return { columns, remarks: remarks.map(comment) };
}

const hivePartitions = ({ dated }: TableShape) => ['`org_id` string', ...(dated ? ['`date` date'] : [])];

/** Each returns lines of SQL. The engines read the folders, not the ledger, so they must be told of new partitions. */
const WRITERS: Record<Engine, (table: TableShape) => string[]> = {
  athena(table) {
    if (AZURE_URI.test(table.location)) return [`-- Athena reads only S3, and ${table.name} is in Azure.`];
    const { columns, remarks } = hiveColumns(table, 'athena');
    return [
      ...remarks,
      `CREATE EXTERNAL TABLE IF NOT EXISTS ${backticked(table.name)} (`,
      ...listed(columns),
      `) PARTITIONED BY (${hivePartitions(table).join(', ')})`,
      `STORED AS PARQUET LOCATION ${escapedText(`${table.location}/`)};`,
      `MSCK REPAIR TABLE ${backticked(table.name)};`,
    ];
  },
  spark(table) {
    const { columns, remarks } = hiveColumns(table, 'spark');
    const repair = `MSCK REPAIR TABLE ${backticked(table.name)}`;
    return [
      ...remarks,
      // Spark throws at the repair of a folder that is not there.
      ...(table.isEmpty ? [`-- ${table.name} has no files yet. Once it has, run: ${repair}`] : []),
      `CREATE TABLE IF NOT EXISTS ${backticked(table.name)} (`,
      ...listed([...columns, ...hivePartitions(table)]),
      `) USING parquet PARTITIONED BY (\`org_id\`${table.dated ? ', `date`' : ''})`,
      `LOCATION ${escapedText(forSpark(table.location))};`,
      ...(table.isEmpty ? [] : [`${repair};`]),
    ];
  },
  // DuckDB refuses a view over a folder without files.
  duckdb: ({ name, location, dated, isEmpty }) =>
    isEmpty
      ? [`-- ${name} has no files yet.`]
      : [
          `CREATE OR REPLACE VIEW ${quoteName(name)} AS FROM read_parquet(`,
          `  ${quoteText(`${escapeGlob(atBlobHost(location, 'az'))}/**/*.parquet`)},`,
          `  hive_partitioning = true, hive_types = {org_id: VARCHAR${dated ? ', date: DATE' : ''}}`,
          ');',
        ],
  snowflake({ name, location, columns, dated }) {
    const stage = quoteName(`${name}_stage`.toUpperCase());
    const folder = (key: string) => `split_part(split_part(metadata$filename, '${key}=', 2), '/', 1)`;
    // Every external table has a column VALUE of its own.
    const taken = new Set(['VALUE', 'ORG_ID', ...(dated ? ['DATE'] : [])]);
    const wanted = new Set(columns.map((column) => column.name.toUpperCase()));
    const remarks: string[] = [];
    const typed = columns.map((column) => {
      const own = column.name.toUpperCase();
      let shown = own;
      while (taken.has(shown) || (shown !== own && wanted.has(shown))) shown += '_';
      taken.add(shown);
      if (shown !== own) remarks.push(comment(`${column.name} is named ${shown}, since its own name is taken.`));
      const type = snowflakeType(parseSqlType(column.type));
      return `${quoteName(shown)} ${type} AS (value:${quoteName(column.name)}::${type})`;
    });
    return [
      ...remarks,
      '-- Put the name of your storage integration in place of SALVAGE.',
      `CREATE STAGE IF NOT EXISTS ${stage} URL = ${escapedText(`${atBlobHost(location, 'azure')}/`)} STORAGE_INTEGRATION = SALVAGE;`,
      `CREATE OR REPLACE EXTERNAL TABLE ${quoteName(name.toUpperCase())} (`,
      ...listed([
        ...typed,
        `ORG_ID VARCHAR AS (${folder('org_id')})`,
        ...(dated ? [`"DATE" DATE AS (to_date(${folder('date')}))`] : []),
      ]),
      `) PARTITION BY (ORG_ID${dated ? ', "DATE"' : ''}) LOCATION = @${stage} AUTO_REFRESH = false`,
      'FILE_FORMAT = (TYPE = PARQUET USE_LOGICAL_TYPE = true BINARY_AS_TEXT = false);',
    ];
  },
};

export const ddlLines = (engine: Engine, table: TableShape): string[] => WRITERS[engine](table);
