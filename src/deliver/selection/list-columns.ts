import { createReadStream, createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { messageOf, UsageError } from '../../model/errors.js';
import { BadScratchFile, type Database } from '../../sql/database.js';
import { quoteName, quoteText } from '../../sql/sql-text.js';
import { CELL_BREAK, tidyTable } from './list-table.js';
import { dropRemarks, headOf, REMARK, transcode } from './list-text.js';

/** A column of a user's list that may hold the ids. */
export interface ListColumn {
  /** The column's name. For a text file, its first cells instead, any of which may be a title, the name or an id. */
  labels: string[];
  /** Selects its values as `cell`, in the order of the file. */
  sql: string;
  /** Whether `sql` gives the labels too. */
  inText?: true;
}

const MOST_COLUMNS = 1000;

async function parquetColumns(database: Database, path: string): Promise<ListColumn[]> {
  const source = `read_parquet(${quoteText(path)}, hive_partitioning = false)`;
  const names = (await database.readAll(`FROM ${source} LIMIT 0`)).columnNames();
  return names.map((name) => ({ labels: [name], sql: `SELECT ${quoteName(name)}::VARCHAR AS cell FROM ${source}` }));
}

/** DuckDB lets these faults pass, and the parser's own message would quote the list. */
function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    throw new BadScratchFile('JSON allows no NaN, no Infinity and no comma before a closing bracket.');
  }
}

/** DuckDB takes the values out, since JSON.parse would round a long number. */
async function jsonColumns(database: Database, path: string, isArray: boolean): Promise<ListColumn[]> {
  const largest = Math.min((await stat(path)).size + 1024, 1 << 27);
  const options = isArray ? `format = 'array'` : `format = 'unstructured', maximum_object_size = ${largest}`;
  const source = `read_json_objects(${quoteText(path)}, ${options}, hive_partitioning = false)`;
  const names = new Map<string, string>();
  const visit = (value: unknown, at: string, name: string, depth: number): void => {
    if (typeof value !== 'object' || value === null) names.set(at, name);
    else if (depth > 4) return;
    else if (Array.isArray(value)) for (const item of value.slice(0, 100)) visit(item, `${at}[*]`, name, depth + 1);
    else {
      for (const [key, inner] of Object.entries(value)) {
        visit(inner, `${at}."${key.replace(/["\\]/g, '\\$&')}"`, name ? `${name}.${key}` : key, depth + 1);
      }
    }
  };
  for (const [json] of (await database.readAll(`SELECT json FROM ${source} LIMIT 1000`)).getRows()) {
    visit(parsed(String(json)), '$', '', 0);
  }
  return [...names].map(([at, name]) => {
    const value = `json_extract_string(json, ${quoteText(at)})`;
    return {
      labels: name ? [name] : [],
      sql: `SELECT ${at.includes('[*]') ? `unnest(${value})` : value} AS cell FROM ${source}`,
    };
  });
}

async function textColumns(path: string, name: string): Promise<ListColumn[]> {
  const tidied = `${path}.cells`;
  const { first, width } = await tidyTable(path, tidied, name);
  if (first.length === 0) return [];
  const lines = `read_csv(${quoteText(tidied)}, columns = {line: 'VARCHAR'}, delim = '\x1e', quote = '', escape = '',
    header = false, auto_detect = false, hive_partitioning = false, max_line_size = ${1 << 24}, buffer_size = ${1 << 25})`;
  const cells = `string_split(line, '${CELL_BREAK}')`;
  // A single row with several cells is a list written on one line.
  if (first.length === 1 && width > 1) return [{ labels: [], sql: `SELECT unnest(${cells}) AS cell FROM ${lines}` }];
  return Array.from({ length: Math.min(width, MOST_COLUMNS) }, (_, index) => ({
    labels: first.map((row) => row[index] ?? ''),
    sql: `SELECT ${cells}[${index + 1}] AS cell FROM ${lines}`,
    inText: true,
  }));
}

/** Detects the kind of list from its content. `file` names it in messages. */
export async function listColumns(
  database: Database,
  file: string,
  bytes: AsyncIterable<Uint8Array>,
): Promise<ListColumn[]> {
  let path = join(database.scratch, 'list');
  await pipeline(bytes, createWriteStream(path));
  if ((await headOf(path, 2)).toString('hex') === '1f8b') {
    await pipeline(createReadStream(path), createGunzip(), createWriteStream(`${path}-plain`)).catch((cause) => {
      throw new UsageError(`Cannot read --have ${file}: ${messageOf(cause)}. Save it again.`, { cause });
    });
    path += '-plain';
  }
  const mark = (await headOf(path, 4)).toString('hex');
  if (mark === '50415231') return parquetColumns(database, path);
  if (mark === '504b0304' || mark === 'd0cf11e0') {
    throw new UsageError(`${file} is a workbook or a zip archive. Save the sheet with the ids as CSV.`);
  }
  const text = `${path}-text`;
  await transcode(path, text);
  const start = (await headOf(text, 4096))
    .toString()
    .split(/[\r\n]/)
    .filter((line) => !REMARK.test(line))
    .join('')
    .trimStart();
  // A braced UUID and a title in brackets are not JSON.
  const isJson = /^(\{\s*["}]|\[\s*([[\]{"]|-?\d+\s*[,\]]))/.test(start);
  if (!isJson) return textColumns(text, file);
  await dropRemarks(text, `${path}-json`);
  return jsonColumns(database, `${path}-json`, start.startsWith('['));
}
