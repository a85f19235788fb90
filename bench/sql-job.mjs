// Runs one statement in DuckDB. Usage: sql-job.mjs SQL TEMPORARY_FOLDER
import { DuckDBInstance } from '@duckdb/node-api';

const instance = await DuckDBInstance.create(':memory:', { temp_directory: process.argv[3] });
await (await instance.connect()).run(process.argv[2]);
