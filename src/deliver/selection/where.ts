import { messageOf, UsageError } from '../../model/errors.js';
import type { Database } from '../../sql/database.js';

/** The user's condition over `relation`, ready to be joined with others. */
export async function checkedCondition({ connection }: Database, relation: string, where: string): Promise<string> {
  const condition = `(${where}\n)`;
  try {
    // Text that escapes the brackets is not also valid in a CASE, so only a single expression parses in both.
    for (const frame of [condition, `CASE WHEN ${where}\n THEN true END`]) {
      const statements = await connection.extractStatements(`FROM ${relation} WHERE ${frame}`);
      if (statements.count !== 1) throw new Error('It holds more than one statement.');
      (await statements.prepare(0)).destroySync();
    }
  } catch (error) {
    const [reason] = messageOf(error)
      .replace(/^Failed to extract statements: /, '')
      .split('\n\nLINE');
    throw new UsageError(
      `--where must be one SQL expression over the columns of events, such as "domain = 'card'". ${reason?.replaceAll('\n', ' ')}`,
      { cause: error },
    );
  }
  return condition;
}
