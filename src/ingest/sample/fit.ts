// Which format some sampled objects are of, and whether a job's settings fit them.

import { HOW_TO_REPAIR } from '../../codecs/refusal.js';
import type { FormatDefinition } from '../../formats/definition.js';
import { definitionNamed, FORMATS } from '../../formats/registry.js';
import type { Recognition, SampleReading } from '../../formats/sample.js';
import { groupBy } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { kebab } from '../../model/flag.js';
import type { FormatSpec } from '../../model/job.js';
import { shellWord } from '../../model/printable.js';
import { type Head, type Reading, sampleOf } from './heads.js';

export type Fit = Recognition & { format: string };

/** A format that knows this kind of record comes before a general one. With `only`, no other format is tried. */
export async function fitOf(heads: readonly Head[], reading: Reading, only?: FormatSpec): Promise<Fit | undefined> {
  let general: Fit | undefined;
  for (const { name, recognise } of heads.length > 0 ? FORMATS : []) {
    if (only && only.format !== name) continue;
    const recognition = await recognise?.(sampleOf(heads, only ?? { format: name }, reading));
    if (recognition && !recognition.isGeneral) return { ...recognition, format: name };
    general ??= recognition && { ...recognition, format: name };
  }
  return general;
}

export const flagsOfFit = ({ format, settings }: Pick<Fit, 'format' | 'settings'>): string =>
  Object.entries({ format, ...settings })
    .map(([name, value]) => `--${kebab(name)} ${shellWord(value)}`)
    .join(' ');

/** The kinds of reject, the commonest first. */
export const kindsOf = (rejects: SampleReading['rejects']) =>
  [...groupBy(rejects, ({ reason }) => reason)]
    .map(([reason, all]) => ({
      reason,
      detail: all[0]?.detail.replace(` ${HOW_TO_REPAIR}`, '') ?? '',
      count: all.length,
    }))
    .sort((a, b) => b.count - a.count);

/** A format that mends its records may rightly refuse them all, and mending may need the network. So it is not run. */
export async function readingOf(heads: readonly Head[], spec: FormatSpec & Reading): Promise<SampleReading> {
  return definitionNamed(spec.format)?.mendsRecords
    ? { events: [], rejects: [], skipped: 0 }
    : sampleOf(heads, spec, spec).read();
}

const FEWEST_TO_JUDGE = 10;

/** Says so where half the different records would be dropped for another with their id. */
function describeSharedIds({ events }: SampleReading): string | undefined {
  const withId = events.filter(({ id }) => id !== undefined);
  const [ids, records] = [new Set(withId.map(({ id }) => id)).size, new Set(withId.map(({ text }) => text)).size];
  if (records < FEWEST_TO_JUDGE || ids > records / 2) return undefined;
  return `${records} different records of the sample have only ${plural(ids, 'id')}, so most would be dropped as conflicts.`;
}

/** What is wrong with the settings, each as a few sentences that name the nearest fit. */
export async function misfitsOf(
  heads: readonly Head[],
  job: FormatSpec & Reading & { dedupe?: boolean },
  read: SampleReading,
) {
  const definition = definitionNamed(job.format) as FormatDefinition;
  const sample = sampleOf(heads, job, job);
  if (heads.length === 0) return [];
  if (definition.mendsRecords) {
    const other = (await definition.recognise?.(sample)) ? undefined : await fitOf(heads, job);
    return other && !other.isGeneral ? [`The sample is not of --format ${job.format}. ${suggest(other)}`] : [];
  }
  const [commonest] = kindsOf(read.rejects);
  if (commonest && read.events.length + read.skipped === 0) {
    const fit = await fitOf(heads, job);
    const why = `--format ${job.format} reads none of the ${plural(read.rejects.length, 'sampled record')}.`;
    return [`${why} ${fit ? suggest(fit) : `No other format does either: ${commonest.detail}`}`];
  }
  const shared = job.dedupe === false ? undefined : describeSharedIds(read);
  if (shared) {
    const fit = await fitOf(heads, job);
    const isOther = fit && (fit.format !== job.format || fit.settings !== undefined);
    return [`${shared} ${isOther ? suggest(fit) : 'To keep them all, add --no-dedupe.'}`];
  }
  const misfitsBeside = async (fitting?: Fit) => (await definition.misfits?.(sample, job, fitting)) ?? [];
  if ((await misfitsBeside()).length === 0) return [];
  return misfitsBeside(await fitOf(heads, job, { format: job.format }));
}

const suggest = (fit: Fit) => [`It fits ${flagsOfFit(fit)}.`, ...Object.values(fit.needs ?? {})].join(' ');
