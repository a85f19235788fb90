import { Database } from '../../dist/sql/database.js';

/** The rows of one statement, as objects of JSON values, from a database of its own. */
export async function sql(text) {
  const database = await Database.open([]);
  const result = await database.readAll(text).finally(database.close);
  return result.getRowObjectsJson();
}
