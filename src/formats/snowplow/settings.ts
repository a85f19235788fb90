import { UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import { readDocument } from '../../model/json-document.js';
import { REJECT_OUTCOMES } from '../../model/outcomes.js';
import type { FormatSetup, SharedSettings } from '../definition.js';
import { compileConfig, refusal, STANDARD_SCHEMA, USUAL_SCHEMA } from './config.js';
import { jsonText, parseJson } from './exact-json.js';
import type { SnowplowSettings } from './flags.js';

/** Where Snowplow's own recovery job puts its counters, so that the same dashboards work. */
const METRICS_NAMESPACE = 'snowplow/event-recovery';

type Reading = Pick<Job, 'reading' | 'cumulative'>;

/** The resolver is left out: it holds API keys, and a job goes into history and the ledger. */
function readingOf({ recoveryConfig, resolver, chainFlows }: SnowplowSettings): Reading | undefined {
  if (recoveryConfig === undefined) return undefined;
  const text = readDocument('--recovery-config', recoveryConfig);
  compileConfig(text);
  if (!resolver && !STANDARD_SCHEMA.test(JSON.parse(text).schema)) {
    throw refusal(['schema'], `it is not built in. Use ${USUAL_SCHEMA}, or give a --resolver that has it`);
  }
  // Compact, so that a change of white space alone does not cause objects to be read again.
  return {
    reading: { recoveryConfig: jsonText(parseJson(text)), ...(chainFlows && { chainFlows }) },
    cumulative: true,
  };
}

export function setupOf(settings: SnowplowSettings & SharedSettings): FormatSetup {
  const { dryRun, cloudwatch, cloudwatchEndpoint: endpoint } = settings;
  const reading = readingOf(settings);
  if (!reading && !dryRun) {
    throw new UsageError(
      '--recovery-config is missing. Give one, or see what the bad rows are with recover --dry-run.',
    );
  }
  if (endpoint && !cloudwatch)
    throw new UsageError('--cloudwatch-endpoint belongs to --cloudwatch. Add that, or leave this out.');
  const rejectOutputs = REJECT_OUTCOMES.flatMap((outcome) => {
    const place = settings[`${outcome}Output`];
    return place === undefined ? [] : { flag: `--${outcome}-output`, place, outcome };
  });
  return { ...reading, rejectOutputs, ...(cloudwatch && { metrics: { namespace: METRICS_NAMESPACE, endpoint } }) };
}

export function newReadingOf(settings: SnowplowSettings): Reading | undefined {
  if (settings.chainFlows && settings.recoveryConfig === undefined)
    throw new UsageError('--chain-flows belongs to a config. Add --recovery-config.');
  return readingOf(settings);
}
