import { messageOf, UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import { refusal, STANDARD_SCHEMA } from './config.js';
import type { SnowplowSettings } from './flags.js';
import { inLookupOrder, readResolver } from './resolver.js';

/** With `--resolver`, validates the job's recovery config against the schema that the config names. */
export async function checkSchema(
  { reading }: Pick<Job, 'reading'>,
  { resolver }: SnowplowSettings,
  log: (line: string) => void,
): Promise<void> {
  if (resolver === undefined) return;
  const repositories = readResolver(resolver);
  if (typeof reading?.recoveryConfig !== 'string') return;
  const { schema, data } = JSON.parse(reading.recoveryConfig) as { schema: string; data: unknown };
  const [path, standard] = [schema.replace('iglu:', ''), STANDARD_SCHEMA.test(schema)];
  const answers: string[] = [];
  for (const { name, remote, find } of inLookupOrder(repositories, path)) {
    if (standard && remote) continue;
    let text: string | undefined;
    try {
      text = await find(path);
      answers.push(`${name}: not there`);
    } catch (error) {
      answers.push(`${name}: ${messageOf(error)}`);
      log(`The Iglu repository ${name} cannot be read (${messageOf(error)}). Going on without it.`);
    }
    if (text !== undefined) return validate(data, text, `${schema} in ${name}`);
  }
  if (standard) return;
  throw new UsageError(
    `No repository of --resolver gave ${schema} (${answers.join('; ') || 'it lists none'}). ` +
      "Correct the resolver, or the recovery config's schema.",
  );
}

async function validate(data: unknown, schemaText: string, origin: string): Promise<void> {
  const Ajv = (await import('ajv-draft-04')).default.default;
  const ajv = new Ajv({ strict: false, validateFormats: false, unicodeRegExp: false });
  try {
    // Iglu's own meta-schema is draft 4 with a `self` key.
    const { $schema: _, ...schema } = JSON.parse(schemaText);
    if (ajv.validate(schema, data)) return;
  } catch (error) {
    throw new UsageError(`${origin} is not a JSON Schema that can be used: ${messageOf(error)}.`);
  }
  const [deepest] = (ajv.errors ?? []).toSorted((a, b) => b.instancePath.length - a.instancePath.length);
  const keys = (deepest?.instancePath.split('/').slice(1) ?? []).map((key) =>
    /^\d+$/.test(key) ? Number(key) : key.replaceAll('~1', '/').replaceAll('~0', '~'),
  );
  throw refusal(['data', ...keys], `it ${deepest?.message}, says ${origin}`);
}
