import { compileConfig, refusal, STANDARD_SCHEMA, USUAL_SCHEMA } from '../../../formats/snowplow/config.js';
import { jsonText, parseJson } from '../../../formats/snowplow/exact-json.js';
import { UsageError } from '../../../model/errors.js';
import type { Job } from '../../../model/job.js';
import { readDocument } from '../../../model/json-document.js';
import { kebab, type Settings } from '../../config/flags.js';

export const isSnowplow = ({ format }: Pick<Settings, 'format'>) => format?.trim().toLowerCase() === 'snowplow';

/** The resolver is left out: it holds API keys, and a job goes into history and the ledger. */
export function snowplowSetting(settings: Settings): Pick<Job, 'reading' | 'cumulative'> {
  const { recoveryConfig, chainFlows, dryRun } = settings;
  if (!isSnowplow(settings)) {
    const given = (['recoveryConfig', 'resolver', 'chainFlows'] as const).find((name) => settings[name]);
    if (given) throw new UsageError(`--${kebab(given)} belongs to --format snowplow. Add that, or leave this out.`);
    return {};
  }
  if (recoveryConfig === undefined) {
    if (dryRun) return {};
    throw new UsageError(
      '--recovery-config is missing. Give one, or see what the bad rows are with recover --dry-run.',
    );
  }
  const text = readDocument('--recovery-config', recoveryConfig);
  compileConfig(text);
  if (!settings.resolver && !STANDARD_SCHEMA.test(JSON.parse(text).schema)) {
    throw refusal(['schema'], `it is not built in. Use ${USUAL_SCHEMA}, or give a --resolver that has it`);
  }
  // Compact, so that a config that is only spaced anew reads nothing again.
  return {
    reading: { recoveryConfig: jsonText(parseJson(text)), ...(chainFlows && { chainFlows }) },
    cumulative: true,
  };
}
