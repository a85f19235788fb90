import { readFileSync } from 'node:fs';
import { parseBodySchema } from '../../derive/bodies/schema.js';
import { messageOf, UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import { decodeText } from '../../model/text-file.js';
import type { Settings } from './flags.js';

export function bodiesSetting({ bodies, bodySchema }: Settings): Pick<Job, 'bodies'> {
  if (bodySchema === undefined) return bodies === undefined ? {} : { bodies: { enabled: bodies } };
  if (bodies === false)
    throw new UsageError('--body-schema shapes the table that "bodies: false" turns off. Remove one.');
  let text: string;
  try {
    text = decodeText(readFileSync(bodySchema));
  } catch (cause) {
    throw new UsageError(`Cannot read --body-schema: ${messageOf(cause)}.`, { cause });
  }
  return { bodies: { enabled: true, schema: JSON.stringify({ columns: parseBodySchema(text, bodySchema) }) } };
}
