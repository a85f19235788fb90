// The sample that `inspect` shows and `--format auto` goes by.

import { FORMATS } from '../../formats/registry.js';
import { flagsOfFit, kindsOf } from '../../ingest/sample/fit.js';
import type { Reading } from '../../ingest/sample/heads.js';
import { headsOf, type Sample, type Stream, takeSample } from '../../ingest/sample/sample.js';
import { type Verdict, verdictOn } from '../../ingest/sample/verdict.js';
import { asReadInto } from '../../ledger/destination.js';
import { EMPTY_STATE } from '../../ledger/state.js';
import { groupBy, someOf } from '../../model/collections.js';
import { firstGiven } from '../../model/flag.js';
import type { Job } from '../../model/job.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { jobOf } from '../config/job.js';

export interface Examination {
  job: Job;
  sample: Sample;
  verdict: Verdict;
  /** The window had no objects, so the sample is of the whole source. */
  isWindowEmpty: boolean;
}

/** A format's flag among the settings says which format it is. */
export async function examine(settings: Settings, signal?: AbortSignal): Promise<Examination> {
  const implied = FORMATS.find(({ flags, fileKeys }) => firstGiven({ ...flags, ...fileKeys }, settings))?.name;
  const job = asReadInto(EMPTY_STATE, await jobOf({ ...settings, format: implied, dest: settings.dest ?? '.' }));
  const source = await openStore(job.source);
  await source.check({ mustExist: true });
  const reading: Reading = { limits: job.limits, layout: job.layout, keyZone: job.keyZone, revision: job.revision };
  const near = await takeSample(source, reading, { effort: 'full', window: job.window, signal });
  const isWindowEmpty = headsOf(near).length === 0 && (job.window.from ?? job.window.to) !== undefined;
  const sample = isWindowEmpty ? await takeSample(source, reading, { effort: 'full', signal }) : near;
  const given = implied === undefined ? undefined : { format: implied, options: job.options };
  return { job, sample, verdict: await verdictOn(sample.streams, reading, given), isWindowEmpty };
}

const nameOf = ({ name }: Stream) => name || 'the top folder';

/** Why no one command reads the sample. */
export function describeNoFit({ job, sample, verdict: { whole, odd, ofStreams } }: Examination): string | undefined {
  const { url } = job.source;
  if (sample.streams.length === 0) return `${url} holds no objects.`;
  if (headsOf(sample).length === 0)
    return `No object of ${url} could be sampled. ${sample.failures[0]?.error ?? 'Those listed are empty, or in cold storage.'}`;
  if (odd.length > 0) {
    const kinds = [...ofStreams].flatMap(([stream, { fit }]) => (fit ? { stream, flags: flagsOfFit(fit) } : []));
    const each = [...groupBy(kinds, ({ flags }) => flags)].map(([flags, all]) => {
      const names = all.map(({ stream }) => nameOf(stream));
      return `${someOf(names, 2)} with "${flags}"`;
    });
    return `The streams of ${url} need different settings: ${someOf(each, 6, '; ')}. Give each its own --source and --dest.`;
  }
  if (whole.fit) return undefined;
  const why = kindsOf(whole.read.rejects)[0]?.detail ?? 'It holds no events.';
  return `No format reads most of the sample of ${url}. ${why}`;
}
