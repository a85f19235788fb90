// The settings that read a whole sample, or why there are none.

import { DEFAULT_FORMAT, FORMATS } from '../../formats/registry.js';
import type { SampleReading } from '../../formats/sample.js';
import type { FormatSpec } from '../../model/job.js';
import { NO_LAYOUT } from '../../model/layout.js';
import { type Fit, fitOf, misfitsOf, readingOf } from './fit.js';
import type { Head, Reading } from './heads.js';
import { describeFalseDates } from './key-clock.js';
import type { Stream } from './sample.js';

export interface Finding {
  fit?: Fit;
  /** With the settings of `fit`. Without one, it shows why the records are not read. */
  read: SampleReading;
}

export interface Verdict {
  ofStreams: Map<Stream, Finding>;
  /** Of the streams that some format reads. */
  whole: Finding;
  /** Streams that the settings of `whole` would misread, and that others read right. */
  odd: Stream[];
  /** Set where the dates in the keys are not those of the events. */
  layout?: string;
}

const specOf = ({ format, settings }: Fit, given?: FormatSpec): FormatSpec => ({
  format,
  options: { ...settings, ...given?.options },
});

async function findingOf(heads: readonly Head[], reading: Reading, given?: FormatSpec): Promise<Finding> {
  const fit = await fitOf(heads, reading, given);
  if (fit) return { fit, read: await readingOf(heads, { ...reading, ...specOf(fit, given) }) };
  // The format that gets furthest has the rejects that say the most.
  let best = await readingOf(heads, { ...reading, ...(given ?? { format: DEFAULT_FORMAT.name }) });
  for (const { name } of given ? [] : FORMATS) {
    const read = await readingOf(heads, { ...reading, format: name });
    if (read.events.length > best.events.length) best = read;
  }
  return { read: best };
}

const pathsIn = ({ fields }: Fit) => [...(fields?.id ?? []), ...(fields?.time ?? [])].map(({ path }) => path);

/** A field that is unique in one stream, and not in all of them, is rightly no id. */
function losesSetting(own: Fit, whole: Fit): boolean {
  return Object.entries(own.settings ?? {}).some(
    ([name, value]) =>
      !(name in { ...whole.settings, ...whole.needs }) &&
      (pathsIn(whole).includes(value) || !pathsIn(own).includes(value)),
  );
}

/** `given` has the format and the settings that the user has chosen already. */
export async function verdictOn(streams: readonly Stream[], reading: Reading, given?: FormatSpec): Promise<Verdict> {
  const ofStreams = new Map<Stream, Finding>();
  for (const stream of streams) ofStreams.set(stream, await findingOf(stream.heads, reading, given));
  const readable = streams.filter((stream) => ofStreams.get(stream)?.fit);
  const heads = (readable.length > 0 ? readable : streams).flatMap(({ heads }) => heads);
  const whole = streams.length === 1 ? ([...ofStreams.values()][0] as Finding) : await findingOf(heads, reading, given);

  const odd: Stream[] = [];
  for (const stream of readable.length > 1 ? readable : []) {
    const own = ofStreams.get(stream)?.fit as Fit;
    if (whole.fit?.format !== own.format || losesSetting(own, whole.fit)) odd.push(stream);
    else {
      const job = { ...reading, ...specOf(whole.fit, given) };
      const isMisread = (await misfitsOf(stream.heads, job, await readingOf(stream.heads, job))).length > 0;
      // A stream that has no such field under any settings loses nothing.
      const hasOwn = Object.entries(own.settings ?? {}).some(([name, value]) => whole.fit?.settings?.[name] !== value);
      if (isMisread && hasOwn) odd.push(stream);
    }
  }
  const hasFalseDates = reading.layout === undefined && describeFalseDates(whole.read.events, reading);
  return { ofStreams, whole, odd, ...(hasFalseDates && { layout: NO_LAYOUT }) };
}
